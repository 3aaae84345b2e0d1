#pragma once

#include <sys/epoll.h>

#include "base/fd.h"
#include "transport/loop/handles.h"

namespace blade::transport {

// Watches a descriptor that every worker watches, with epoll flags that libuv does not offer.
//
// EPOLLEXCLUSIVE wakes one process only if it sleeps in that very epoll set, so the descriptor has
// to be in the loop's own. libuv finds an event's handle by `data.fd`; we put there the number of
// an empty epoll set that libuv does watch, and so get that handle's callback. With a libuv that
// works otherwise the descriptor goes into that set instead, and then wakes every idle worker.
class SharedWatch {
 public:
  SharedWatch(uv_loop_t* loop, int fd, uint32_t flags, std::function<void()> callback);
  SharedWatch(const SharedWatch&) = delete;
  SharedWatch& operator=(const SharedWatch&) = delete;
  ~SharedWatch() { Disable(); }

  // Puts this process last in the line for wake-ups. Returns false, with errno set, if it cannot.
  bool Enable();
  void Disable();

 private:
  int fd_;
  uint32_t flags_;
  bool enabled_ = false;
  Fd stand_in_;
  int epoll_fd_;
  ReadWatch watch_;
};

// Returns whether libuv finds handles in the way that SharedWatch relies on. It tries that out
// once, on a loop of its own.
bool CanShareLoopEpoll();

}  // namespace blade::transport
