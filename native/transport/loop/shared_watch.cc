#include "transport/loop/shared_watch.h"

#include <sys/eventfd.h>

namespace blade::transport {
namespace {

// Reads what libuv has stored for a readable descriptor. Only if that is the descriptor's number is
// it safe to go on, and see whether an event of our own making reaches the same handle.
bool TryStandIn(uv_loop_t* loop) {
  const Fd watched(Checked(eventfd(0, EFD_CLOEXEC), "eventfd"));
  const Fd other(Checked(eventfd(1, EFD_CLOEXEC), "eventfd"));
  bool called = false;
  const ReadWatch watch(loop, watched.get(), [&] { called = true; });
  uv_run(loop, UV_RUN_NOWAIT);

  eventfd_t count = 1;
  epoll_event event{};
  eventfd_write(watched.get(), count);
  const int found = epoll_wait(uv_backend_fd(loop), &event, 1, 0);
  eventfd_read(watched.get(), &count);
  if (found != 1 || event.data.fd != watched.get()) return false;

  if (epoll_ctl(uv_backend_fd(loop), EPOLL_CTL_ADD, other.get(), &event) != 0) return false;
  uv_run(loop, UV_RUN_NOWAIT);
  return called;
}

}  // namespace

bool CanShareLoopEpoll() {
  static const bool can = [] {
    uv_loop_t loop{};
    if (uv_loop_init(&loop) != 0) return false;
    const bool works = TryStandIn(&loop);
    uv_run(&loop, UV_RUN_NOWAIT);
    uv_loop_close(&loop);
    return works;
  }();
  return can;
}

SharedWatch::SharedWatch(uv_loop_t* loop, int fd, uint32_t flags, std::function<void()> callback)
    : fd_(fd),
      flags_(flags),
      stand_in_(Checked(epoll_create1(EPOLL_CLOEXEC), "epoll_create1")),
      epoll_fd_(CanShareLoopEpoll() ? uv_backend_fd(loop) : stand_in_.get()),
      watch_(loop, stand_in_.get(), [this, callback = std::move(callback)] {
        // An edge-triggered event keeps the set readable until epoll_wait has taken it.
        epoll_event event{};
        if (epoll_fd_ == stand_in_.get()) epoll_wait(epoll_fd_, &event, 1, 0);
        callback();
      }) {
  watch_.Unref();
}

bool SharedWatch::Enable() {
  epoll_event event{.events = EPOLLIN | flags_, .data = {.fd = stand_in_.get()}};
  if (!enabled_) enabled_ = epoll_ctl(epoll_fd_, EPOLL_CTL_ADD, fd_, &event) == 0;
  return enabled_;
}

void SharedWatch::Disable() {
  if (std::exchange(enabled_, false)) epoll_ctl(epoll_fd_, EPOLL_CTL_DEL, fd_, nullptr);
}

}  // namespace blade::transport
