#include "transport/balancing/demand_watch.h"

#include <sys/epoll.h>
#include <sys/socket.h>

#include <array>

namespace blade::transport {
namespace {

constexpr uint64_t kRetryMs = 2;

}  // namespace

DemandWatch::DemandWatch(uv_loop_t* loop, Handover handover)
    : handover_(handover),
      epoll_(Checked(epoll_create1(EPOLL_CLOEXEC), "epoll_create1")),
      events_(loop, epoll_.get(), [this] { OnEvents(); }),
      retry_(loop, [this] { GiveBack(); }),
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
  for (const auto& [fd, parked] : parked_) Watch(fd);
  Watch(handover_.receive_fd);
}

void DemandWatch::Disarm() {
  on_demand_ = nullptr;
  for (const int fd : std::exchange(listener_fds_, {})) Unwatch(fd);
  for (const auto& [fd, parked] : parked_) Unwatch(fd);
  Unwatch(handover_.receive_fd);
  GiveBack();
}

void DemandWatch::OnEvents() {
  std::array<epoll_event, 64> events{};
  const int count = epoll_wait(epoll_.get(), events.data(), events.size(), 0);
  bool demand = false;
  for (int i = 0; i < count; ++i) {
    const int fd = events[i].data.fd;
    char byte = 0;
    if (fd == handover_.receive_fd) {
      demand |= ParkArrivals();
    } else if (parked_.contains(fd) && parked_.at(fd).carried.empty() &&
               recv(fd, &byte, 1, MSG_PEEK | MSG_DONTWAIT) <= 0) {
      // The web server has closed the connection, which needs no worker.
      Unwatch(fd);
      parked_.erase(fd);
    } else {
      demand = true;
    }
  }
  if (demand) Demand();
}

// Returns whether a worker is needed.
bool DemandWatch::ParkArrivals() {
  std::vector<char> buffer(Handover::kBufferSize);
  bool demand = false;
  while (auto arrival = handover_.Receive(buffer)) {
    const int fd = arrival->socket.get();
    demand |= !arrival->carried.empty();
    parked_.emplace(fd, Parked{std::move(arrival->socket), arrival->protocol,
                               arrival->waiting_since, std::string(arrival->carried)});
    Watch(fd);
  }
  if (errno != EAGAIN) return true;
  Watch(handover_.receive_fd);
  return demand;
}

void DemandWatch::GiveBack() {
  while (!parked_.empty()) {
    const auto& [fd, parked] = *parked_.begin();
    if (!handover_.Send(fd, parked.protocol, parked.waiting_since, parked.carried))
      return retry_.Arm(kRetryMs);
    parked_.erase(parked_.begin());
  }
}

}  // namespace blade::transport
