#pragma once

#include <algorithm>
#include <thread>

#include "base/clock.h"
#include "transport/loop/handles.h"

namespace blade::transport {

// Each time-out is in nanoseconds, and 0 turns it off.
struct Timeouts {
  uint64_t read = 0;
  uint64_t write = 0;
  uint64_t queue = 0;
  uint64_t idle = 0;
  // The overseer kills a worker that is blocked, or has been leaving, for this long.
  uint64_t stall = 0;
  uint64_t stop = 0;
};

// Calls back often enough to keep the time-outs, but only while somebody keeps arming it, so that
// an idle worker sleeps.
class DeadlineTimer {
 public:
  DeadlineTimer(uv_loop_t* loop, const Timeouts& timeouts, std::function<void()> callback)
      : timer_(loop, std::move(callback)) {
    for (const uint64_t timeout : {timeouts.read, timeouts.write, timeouts.idle}) Keep(timeout);
  }

  // Calls back often enough for this time-out too.
  void Keep(uint64_t timeout) {
    if (timeout != 0) period_ = std::clamp(timeout / 4, kMillisecond, period_);
  }

  // Only the loop's thread may use libuv. On the steward's this does nothing, and the loop arms the
  // timer when it takes up what the steward has left.
  void Arm() {
    if (std::this_thread::get_id() != loop_thread_ || timer_.active()) return;
    timer_.Arm(period_ / kMillisecond);
    due_ = MonotonicNow() + period_;
  }
  // Works like Arm, for something that must be tried again within a few milliseconds.
  void ArmSoon() {
    const uint64_t due = MonotonicNow() + kSoon;
    if (std::this_thread::get_id() != loop_thread_ || (timer_.active() && due_ <= due)) return;
    timer_.Arm(kSoon / kMillisecond);
    due_ = due;
  }
  void Stop() { timer_.Stop(); }
  // Peers are judged as of when the check was due: if the loop was blocked since, the delay is ours
  // and not theirs.
  uint64_t Now() const { return std::min(MonotonicNow(), due_); }

 private:
  static constexpr uint64_t kSoon = 5 * kMillisecond;

  Timer timer_;
  std::thread::id loop_thread_ = std::this_thread::get_id();
  uint64_t period_ = kSecond;
  uint64_t due_ = 0;
};

}  // namespace blade::transport
