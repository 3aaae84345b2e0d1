#pragma once

#include <sys/epoll.h>
#include <sys/eventfd.h>

#include "base/fd.h"
#include "transport/loop_handles.h"

namespace blade::transport {

// Watches a descriptor that every worker watches, with epoll flags that libuv does not offer.
//
// EPOLLEXCLUSIVE wakes one process only if it sleeps in that very epoll set, so the descriptor has
// to be in the loop's own. libuv finds an event's handle by `data.fd`; we put there the number of
// an eventfd that never fires and that libuv does watch, and so get that handle's callback.
class SharedWatch {
 public:
  SharedWatch(uv_loop_t* loop, int fd, uint32_t flags, std::function<void()> callback)
      : loop_fd_(uv_backend_fd(loop)),
        fd_(fd),
        flags_(flags),
        alias_(Checked(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "eventfd")),
        watch_(loop, alias_.get(), std::move(callback)) {
    watch_.Unref();
  }
  SharedWatch(const SharedWatch&) = delete;
  SharedWatch& operator=(const SharedWatch&) = delete;
  ~SharedWatch() { Enable(false); }

  // Enabling puts this process last in the line for wake-ups.
  void Enable(bool enable) {
    if (enable == enabled_) return;
    epoll_event event{.events = EPOLLIN | flags_, .data = {.fd = alias_.get()}};
    const int result = epoll_ctl(loop_fd_, enable ? EPOLL_CTL_ADD : EPOLL_CTL_DEL, fd_, &event);
    enabled_ = enable && result == 0;
  }

 private:
  int loop_fd_;
  int fd_;
  uint32_t flags_;
  bool enabled_ = false;
  Fd alias_;
  ReadWatch watch_;
};

}  // namespace blade::transport
