#pragma once

#include <cstdint>

#include "base/clock.h"

namespace blade::transport {

// Under overload, lets requests begin no faster than the loop has lately had time for them.
//
// A handler that first awaits something leaves the loop idle, and a whole queue could begin in that
// moment. It would then wait inside the app, where nothing can drop or reorder it.
class StartLimiter {
 public:
  // A request has been given up while it waited.
  void NoteOverload(uint64_t now) { overloaded_until_ = now + kSecond; }
  void NoteFinish() { ++new_finishes_; }
  // `idle_time` gives how long the loop has slept in all. It is seldom called.
  template <typename IdleTime>
  void NoteStart(uint64_t now, IdleTime idle_time) {
    ++new_starts_;
    if (now - measured_at_ >= kMeasureEvery) Measure(now, idle_time());
    if (now < overloaded_until_) Spend(now);
  }
  // Returns how long the next request must wait.
  uint64_t Delay(uint64_t now) const {
    return now < overloaded_until_ && now < next_start_ ? next_start_ - now : 0;
  }

 private:
  static constexpr uint64_t kMeasureEvery = 5 * kMillisecond;

  void Measure(uint64_t now, uint64_t idle_time);
  void Spend(uint64_t now);

  uint64_t overloaded_until_ = 0;
  uint64_t next_start_ = 0;
  uint64_t measured_at_ = 0;
  uint64_t idle_time_ = 0;
  uint64_t new_starts_ = 0;
  uint64_t new_finishes_ = 0;
  // These sums decay, so that the recent past counts most.
  double busy_time_ = 0;
  double starts_ = 0;
  double finishes_ = 0;
};

}  // namespace blade::transport
