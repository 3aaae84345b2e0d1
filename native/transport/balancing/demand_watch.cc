#include "transport/balancing/demand_watch.h"

#include <sys/epoll.h>
#include <sys/socket.h>

#include <array>

#include "system/descriptor_queue.h"

namespace blade::transport {
namespace {

constexpr uint64_t kRetryMs = 2;

bool HasRequest(const DemandWatch::Held& connection) {
  char byte = 0;
  return connection.note.size() > Handover::kNoteHeadSize ||
         recv(connection.socket.get(), &byte, 1, MSG_PEEK | MSG_DONTWAIT) > 0;
}

}  // namespace

DemandWatch::DemandWatch(uv_loop_t* loop, Handover handover)
    : handover_(handover),
      epoll_(Checked(epoll_create1(EPOLL_CLOEXEC), "epoll_create1")),
      events_(loop, epoll_.get(), [this] { OnEvents(); }),
      retry_(loop, [this] { GiveAllBack(); }),
      demand_soon_(loop, [this] { Demand(); }) {
  events_.Unref();
  retry_.Unref();
}

// A descriptor that cannot be watched here asks for a worker, which reports the error if it cannot
// watch it either.
void DemandWatch::Watch(int fd) {
  Unwatch(fd);
  epoll_event event{.events = EPOLLIN | EPOLLONESHOT, .data = {.fd = fd}};
  if (epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, fd, &event) != 0) demand_soon_.Arm(0);
}

void DemandWatch::Unwatch(int fd) { epoll_ctl(epoll_.get(), EPOLL_CTL_DEL, fd, nullptr); }

void DemandWatch::Demand() {
  if (on_demand_) std::exchange(on_demand_, nullptr)();
}

void DemandWatch::Arm(std::vector<int> listener_fds, std::function<void()> on_demand) {
  listener_fds_ = std::move(listener_fds);
  on_demand_ = std::move(on_demand);
  retry_.Stop();
  for (const int fd : listener_fds_) Watch(fd);
  for (const auto& [fd, connection] : held_) Watch(fd);
  Watch(handover_.receive_fd);
}

void DemandWatch::Disarm() {
  on_demand_ = nullptr;
  for (const int fd : std::exchange(listener_fds_, {})) Unwatch(fd);
  for (const auto& [fd, connection] : held_) Unwatch(fd);
  Unwatch(handover_.receive_fd);
  // The queue may not hold them all, so those with a request go first.
  std::erase_if(held_,
                [&](const auto& entry) { return HasRequest(entry.second) && Send(entry.second); });
  GiveAllBack();
}

void DemandWatch::OnEvents() {
  std::array<epoll_event, 64> events{};
  const int count = epoll_wait(epoll_.get(), events.data(), events.size(), 0);
  bool demand = false;
  for (int i = 0; i < count; ++i) {
    const int fd = events[i].data.fd;
    if (fd == handover_.receive_fd) {
      demand |= HoldArrivals();
    } else if (held_.contains(fd) && !HasRequest(held_.at(fd))) {
      // The web server has closed the connection, which needs no worker.
      Unwatch(fd);
      held_.erase(fd);
    } else {
      demand = true;
    }
  }
  if (demand) Demand();
}

// Returns whether a worker is needed, as it is for connections that there is no room for here.
bool DemandWatch::HoldArrivals() {
  std::vector<char> buffer(Handover::kBufferSize);
  bool any_request = false;
  while (!reserve_.IsReached()) {
    auto arrival = system::ReceiveDescriptor(handover_.receive_fd, buffer);
    if (!arrival && errno != EAGAIN) break;
    if (!arrival) {
      Watch(handover_.receive_fd);
      return any_request;
    }
    const int fd = arrival->fd.get();
    reserve_.NoteTaken(fd);
    held_.emplace(fd, Held{std::move(arrival->fd), std::string(arrival->note)});
    Watch(fd);
    any_request |= arrival->note.size() > Handover::kNoteHeadSize;
  }
  return true;
}

void DemandWatch::EmptyInbox(int inbox) {
  // Workers may put the same connections back meanwhile.
  size_t left = system::QueuedBytes(inbox);
  std::vector<char> buffer(left > 0 ? Handover::kBufferSize : 0);
  while (left > 0 && held_.empty()) {
    auto arrival = system::ReceiveDescriptor(inbox, buffer);
    if (!arrival || arrival->note.empty()) return;
    left -= std::min(left, arrival->note.size());
    GiveBack({std::move(arrival->fd), std::string(arrival->note)});
  }
}

void DemandWatch::GiveBack(Held connection) {
  if (Send(connection)) return;
  const int fd = connection.socket.get();
  held_.emplace(fd, std::move(connection));
  retry_.Arm(kRetryMs);
}

bool DemandWatch::Send(const Held& connection) const {
  return system::SendDescriptor(handover_.send_fd, connection.socket.get(), connection.note);
}

void DemandWatch::GiveAllBack() {
  while (!held_.empty() && Send(held_.begin()->second)) held_.erase(held_.begin());
  if (!held_.empty()) retry_.Arm(kRetryMs);
}

}  // namespace blade::transport
