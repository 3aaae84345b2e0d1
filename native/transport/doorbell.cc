#include "transport/doorbell.h"

#include <sys/epoll.h>
#include <sys/socket.h>

#include <array>

namespace blade::transport {
namespace {

constexpr uint64_t kRetryMs = 2;

}  // namespace

Doorbell::Doorbell(uv_loop_t* loop, Handover handover)
    : handover_(handover),
      epoll_(Checked(epoll_create1(EPOLL_CLOEXEC), "epoll_create1")),
      events_(loop, epoll_.get(), [this] { OnEvents(); }),
      retry_(loop, [this] { GiveBack(); }) {
  events_.Unref();
  retry_.Unref();
}

void Doorbell::Watch(int fd, bool watch) {
  epoll_event event{.events = EPOLLIN | EPOLLONESHOT, .data = {.fd = fd}};
  epoll_ctl(epoll_.get(), EPOLL_CTL_DEL, fd, nullptr);
  if (watch) epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, fd, &event);
}

void Doorbell::Arm(std::vector<int> listener_fds, std::function<void()> on_demand) {
  listener_fds_ = std::move(listener_fds);
  on_demand_ = std::move(on_demand);
  retry_.Stop();
  for (const int fd : listener_fds_) Watch(fd, true);
  for (const auto& [fd, parked] : parked_) Watch(fd, true);
  Watch(handover_.receive_fd, true);
}

void Doorbell::Disarm() {
  on_demand_ = nullptr;
  for (const int fd : std::exchange(listener_fds_, {})) Watch(fd, false);
  for (const auto& [fd, parked] : parked_) Watch(fd, false);
  Watch(handover_.receive_fd, false);
  GiveBack();
}

void Doorbell::OnEvents() {
  std::array<epoll_event, 64> events{};
  const int count = epoll_wait(epoll_.get(), events.data(), events.size(), 0);
  bool demand = false;
  for (int i = 0; i < count; ++i) {
    const int fd = events[i].data.fd;
    char byte = 0;
    if (fd == handover_.receive_fd) {
      demand |= ParkArrivals();
    } else if (parked_.contains(fd) && recv(fd, &byte, 1, MSG_PEEK | MSG_DONTWAIT) <= 0) {
      // The web server has closed it, which needs no worker.
      Watch(fd, false);
      parked_.erase(fd);
    } else {
      demand = true;
    }
  }
  if (demand && on_demand_) std::exchange(on_demand_, nullptr)();
}

// Returns whether a worker is needed.
bool Doorbell::ParkArrivals() {
  std::vector<char> buffer(Handover::kMaxCarried + 1);
  bool demand = false;
  while (auto arrival = handover_.Receive(buffer)) {
    const int fd = arrival->socket.get();
    demand |= !arrival->carried.empty();
    parked_.emplace(fd, Parked{std::move(arrival->socket), std::string(arrival->carried)});
    Watch(fd, true);
  }
  if (errno != EAGAIN) return true;
  Watch(handover_.receive_fd, true);
  return demand;
}

void Doorbell::GiveBack() {
  while (!parked_.empty()) {
    const auto& [fd, parked] = *parked_.begin();
    if (!handover_.Send(fd, parked.carried)) return retry_.Arm(kRetryMs);
    parked_.erase(parked_.begin());
  }
}

}  // namespace blade::transport
