#pragma once

#include <uv.h>

#include <atomic>
#include <functional>
#include <mutex>

#include "base/fd.h"
#include "transport/peers.h"

namespace blade::transport {

// A thread that notices when the event loop has stopped turning, so that requests which arrive
// meanwhile can go to another worker. It costs the loop one store per turn, and sleeps when the
// worker does.
class Steward {
 public:
  // kUnfinished: requests are left that have been read, so their sockets will not call again.
  enum class Rescued : uint8_t { kNothing, kSomething, kUnfinished };

  // Both functions run on the steward's thread, which holds `mutex`.
  struct Duties {
    std::function<Rescued()> rescue;
    // Runs every `round_ms`, whether or not the loop turns. 0 is never.
    std::function<void(bool loop_stood_still)> round;
    int round_ms = 0;
  };

  Steward(int epoll_fd, const Peers& peers, uint32_t workers_per_core, std::mutex& mutex,
          Duties duties);
  Steward(const Steward&) = delete;
  Steward& operator=(const Steward&) = delete;
  ~Steward();

  // From the loop's thread only. It writes `turn_` and reads `parked_`, and the steward does the
  // reverse, so one sees the other.
  void NoteProgress() { turn_ = turn() + 1; }
  // The app is about to be called, so the steward should be watching.
  void Rouse() {
    if (parked_ && parked_.exchange(false)) Wake();
  }

 private:
  uint64_t turn() const { return turn_; }
  void Run();
  void MakeRound();
  void Park(uint64_t seen);
  bool StaysStill(uint64_t seen) const;
  Rescued Rescue(uint64_t seen);
  void Wake() const;
  // Ends early when `fd` is readable, and at Wake, for which it returns true.
  bool Sleep(int milliseconds, int fd = -1) const;

  int epoll_fd_;
  const Peers& peers_;
  int patience_ms_;
  clockid_t loop_cpu_clock_ = CLOCK_MONOTONIC;
  std::mutex& mutex_;
  Duties duties_;
  uint64_t next_round_ = 0;
  uint64_t turn_at_round_ = 0;
  std::atomic<uint64_t> turn_ = 0;
  std::atomic<bool> parked_ = false;
  std::atomic<bool> stopping_ = false;
  Fd wake_;
  uv_thread_t thread_{};
};

}  // namespace blade::transport
