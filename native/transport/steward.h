#pragma once

#include <uv.h>

#include <atomic>
#include <functional>

#include "base/fd.h"
#include "transport/peers.h"

namespace blade::transport {

// A thread that notices when the event loop has stopped turning, so that requests which arrive
// meanwhile can go to another worker. It costs the loop one store per turn, and sleeps when the
// worker does.
class Steward {
 public:
  // `rescue` runs on the steward's thread, and returns whether it moved anything.
  Steward(int epoll_fd, const Peers& peers, std::function<bool()> rescue);
  Steward(const Steward&) = delete;
  Steward& operator=(const Steward&) = delete;
  ~Steward();

  // From the loop's thread only.
  void NoteProgress() { turn_.store(turn() + 1, std::memory_order_relaxed); }

 private:
  uint64_t turn() const { return turn_.load(std::memory_order_relaxed); }
  void Run();
  // Returns early when `fd` is readable, and false when the steward must stop.
  bool Sleep(int milliseconds, int fd = -1) const;

  int epoll_fd_;
  const Peers& peers_;
  std::function<bool()> rescue_;
  std::atomic<uint64_t> turn_ = 0;
  Fd stop_;
  uv_thread_t thread_{};
};

}  // namespace blade::transport
