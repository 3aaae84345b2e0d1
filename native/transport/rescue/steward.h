#pragma once

#include <uv.h>

#include <atomic>
#include <mutex>

#include "base/clock.h"
#include "transport/balancing/other_workers.h"
#include "transport/loop/progress.h"

namespace blade::transport {

// Runs a thread that notices when the event loop has stopped turning, so that requests which arrive
// meanwhile can go to another worker. It costs the loop one store per turn, and sleeps when the
// worker does. It must be made on the loop's thread.
class Steward {
 public:
  // kUnfinished means that requests are left which have been read, so their sockets will not wake
  // the steward again.
  enum class Rescued : uint8_t { kNothing, kSomething, kUnfinished };

  // The steward calls the first two of these with the mutex held.
  class Duties {
   public:
    // The loop has been seen to stand still for `still_for` nanoseconds.
    virtual Rescued Rescue(uint64_t still_for) = 0;
    // This refuses overdue requests once in each period, whether or not the loop turns. A period of
    // 0 turns it off.
    virtual void CheckOverdue(bool loop_stood_still) = 0;
    virtual int CheckPeriodMs() const = 0;
    // A parked steward wakes after this long. It does not watch the listeners, as every steward
    // would then wake for every connection.
    virtual int LongestSleepMs() const = 0;

   protected:
    ~Duties() = default;
  };

  // `epoll_fd` is readable when a connection needs the loop.
  Steward(int epoll_fd, LoopProgress& progress, const OtherWorkers& others,
          uint32_t workers_per_core, std::mutex& mutex, Duties& duties);
  Steward(const Steward&) = delete;
  Steward& operator=(const Steward&) = delete;
  ~Steward();

 private:
  bool HasMovedSince(uint64_t seen) const { return progress_.steps() != seen; }
  void Run();
  void CheckOverdue();
  void Park(uint64_t seen);
  bool StaysStill(uint64_t seen) const;
  Rescued Rescue(uint64_t seen);
  // Returns true if the steward was woken. The sleep ends early then, and when `fd` is readable.
  bool Sleep(int milliseconds, int fd = -1) const;

  int epoll_fd_;
  LoopProgress& progress_;
  const OtherWorkers& others_;
  int patience_ms_;
  clockid_t loop_cpu_clock_ = CLOCK_MONOTONIC;
  std::mutex& mutex_;
  Duties& duties_;
  int check_ms_;
  uint64_t next_check_ = 0;
  uint64_t steps_at_check_ = 0;
  uint64_t steps_at_rescue_ = 0;
  uint64_t still_since_ = MonotonicNow();
  std::atomic<bool> stopping_ = false;
  uv_thread_t thread_{};
};

}  // namespace blade::transport
