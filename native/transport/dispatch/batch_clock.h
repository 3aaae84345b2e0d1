#pragma once

#include <algorithm>
#include <utility>

#include "base/clock.h"

namespace blade::transport {

// Says whether replies may be held for the rest of their batch, so that none waits long for others.
class BatchClock {
 public:
  // Starts timing the app. The batch opens unless the app has lately been slow.
  void Begin(uint64_t now) {
    begun_ = last_step_ = now;
    timing_ = true;
    open_ = now >= resume_at_;
  }
  // From now on, replies leave as they end.
  void Close() { open_ = false; }
  void End() { timing_ = open_ = false; }
  bool open() const { return open_; }
  uint64_t begun() const { return begun_; }

  // Notes that a call into the app has returned.
  void NoteStep() {
    if (timing_) NoteStep(MonotonicNow());
  }
  void NoteStep(uint64_t now) {
    const uint64_t took = now - std::exchange(last_step_, now);
    if (took > kSlowStep) {
      resume_at_ = std::max(resume_at_, now + std::min(took * kPauseFactor, kLongestPause));
    }
    if (now - begun_ > kLongestHold) Close();
  }

  void NoteLoad() { loaded_until_ = begun_ + kLoadLasts; }
  // Returns whether to poll the connections again before the loop turns. Under load that is cheaper
  // than a turn, and timers and other I/O can wait a moment.
  bool ExpectsMore(uint64_t turn_begun) const {
    return turn_begun < loaded_until_ && MonotonicNow() - turn_begun < kLongestTurn;
  }

 private:
  static constexpr uint64_t kLongestHold = kMillisecond / 2;
  // A call that takes this long turns batches off for kPauseFactor times as long, or the replies of
  // quick requests would keep waiting for slow ones.
  static constexpr uint64_t kSlowStep = kMillisecond / 4;
  static constexpr uint64_t kPauseFactor = 16;
  static constexpr uint64_t kLongestPause = 10 * kSecond;
  static constexpr uint64_t kLoadLasts = kMillisecond;
  static constexpr uint64_t kLongestTurn = kMillisecond / 4;

  uint64_t loaded_until_ = 0;
  uint64_t begun_ = 0;
  uint64_t last_step_ = 0;
  uint64_t resume_at_ = 0;
  bool timing_ = false;
  bool open_ = false;
};

}  // namespace blade::transport
