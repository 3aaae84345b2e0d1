#pragma once

#include <algorithm>
#include <cstdint>

#include "base/clock.h"
#include "shm/worker_board.h"

namespace blade::transport {

// Says how far a worker is from its end. Except by ServeAgain, it only moves down the list of
// kinds.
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

  Phase(const shm::WorkerBoard& board, uint64_t stop_timeout)
      : board_(board), stop_timeout_(stop_timeout) {}

  // The overseer's orders show on the scoreboard before the loop has read them. These need no lock.
  bool IsToldToServe() const { return board_.IsServing(); }
  bool IsToldToLeave() const { return board_.IsDraining(); }
  bool PoolIsStopping() const { return board_.PoolIsStopping(); }

  bool TakesNewWork() const { return Is(kServing) && IsToldToServe(); }
  bool Is(Kind kind) const { return kind_ == kind; }
  // Returns false, and changes nothing, if the worker has already reached or passed that phase.
  bool Enter(Kind kind, uint64_t now) {
    if (kind <= kind_) return false;
    kind_ = kind;
    since_ = now;
    return true;
  }
  void ServeAgain() { kind_ = kServing; }
  // A retiring worker gives its requests away, unless the hand-over queue has stopped taking them.
  bool GivesRequestsAway() const { return Is(kRetiring) && !is_stuck_; }
  void SetStuck(bool is_stuck) { is_stuck_ = is_stuck; }
  // The overseer kills a worker --stop-timeout after it told it to leave, so the worker is out of
  // time a little before that. The earliest order counts.
  void NoteOrderToLeave(uint64_t time) {
    if (stop_timeout_ == 0) return;
    deadline_ =
        std::min(deadline_, time + stop_timeout_ - std::min(stop_timeout_ / 4, 5 * kSecond));
  }
  bool IsOutOfTime() const { return MonotonicNow() > deadline_; }
  bool StopGraceIsOver() const { return Is(kStopping) && MonotonicNow() > since_ + kStopGrace; }

 private:
  const shm::WorkerBoard& board_;
  uint64_t stop_timeout_;
  Kind kind_ = kServing;
  bool is_stuck_ = false;
  uint64_t since_ = 0;
  uint64_t deadline_ = UINT64_MAX;
};

}  // namespace blade::transport
