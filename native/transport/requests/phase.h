#pragma once

#include <algorithm>
#include <cstdint>

#include "base/clock.h"

namespace blade::transport {

// Says how far a worker is from its end. But for ServeAgain, it only moves down this list.
class Phase {
 public:
  enum Kind : uint8_t {
    kServing,
    kRetiring,  // It takes no more requests, and gives every connection to the other workers.
    kStopping,  // It serves what has already reached the pool, and closes every connection.
    kStopped,
  };

  // At a stop, a peer has this long to send the request that it connected for, or more of one.
  static constexpr uint64_t kStopGrace = kSecond;

  bool Is(Kind kind) const { return kind_ == kind; }
  // Returns false, and changes nothing, if the worker has already reached or passed that phase.
  bool Enter(Kind kind, uint64_t now) {
    if (kind <= kind_) return false;
    kind_ = kind;
    since_ = now;
    return true;
  }
  void ServeAgain() { kind_ = kServing; }
  // A retiring worker gives its requests away, unless the queue takes none.
  bool GivesRequestsAway() const { return Is(kRetiring) && !is_stuck_; }
  void SetStuck(bool is_stuck) { is_stuck_ = is_stuck; }
  // After this time the worker is about to be killed. Only the first call counts.
  void SetDeadline(uint64_t deadline) { deadline_ = std::min(deadline_, deadline); }
  bool IsOutOfTime() const { return MonotonicNow() > deadline_; }
  bool StopGraceIsOver() const { return Is(kStopping) && MonotonicNow() > since_ + kStopGrace; }

 private:
  Kind kind_ = kServing;
  bool is_stuck_ = false;
  uint64_t since_ = 0;
  uint64_t deadline_ = UINT64_MAX;
};

}  // namespace blade::transport
