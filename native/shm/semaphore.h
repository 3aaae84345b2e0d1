#pragma once

#include <vector>

#include "base/clock.h"
#include "shm/permits.h"
#include "shm/segment.h"

namespace blade::shm {

// How long a free permit is kept for a waiter that does not come for it.
inline constexpr uint64_t kPatience = 50 * kMillisecond;
// How soon a waiter looks again after Turn::kWatch.
inline constexpr uint64_t kWatchPeriod = kPatience / 2;

// One process's handle on a semaphore, and its place in the queue.
//
// Waiters are served oldest first. A permit is never handed to one, which might be
// stopped or dead: it is only left alone by later comers, and for a limited time. A waiter that
// was passed over keeps its place.
class Semaphore {
 public:
  enum class Turn { kTaken, kSleep, kWatch };

  // `slot` is Permits::kNobody for a process that only looks on.
  Semaphore(const Segment& segment, Word& state, WaitingRoom& room, uint32_t slot, bool reclaim);

  // For a process that is not in the queue.
  bool TryAcquire();
  // False if permits are reclaimed and this process held none. One is added all the same.
  bool Release();

  // Joins the queue, or stays in it, for the first of this process's `waiters`, and takes a permit
  // if its turn has come. Otherwise ask again when the slot's futex is woken.
  Turn TakeTurn(uint64_t since, uint32_t waiters);
  // Takes turns, asleep between them, until it has a permit or the time is up.
  bool Await(uint64_t since, uint32_t waiters, uint64_t nanoseconds);
  void LeaveQueue();

  // The overseer, on a handle for the slot of a dead process.
  void Vacate();

  uint32_t Available() const { return permits_.Available(); }
  uint32_t Waiters() const;

 private:
  struct Waiter {
    uint64_t since;
    uint32_t slot;
    bool overdue;
  };
  enum class Whom { kEveryCalled, kNewlyCalled };

  bool HasQueue() const { return !room_.waiting.Empty(segment_.scoreboard().SlotsInUse()); }
  std::vector<Waiter> Queue() const;
  bool TakeBehind(uint64_t since);
  void CallWaiters(Whom whom);

  const Segment& segment_;
  WaitingRoom& room_;
  Permits permits_;
  uint32_t slot_;
  uint32_t holder_;
  bool queued_ = false;
  uint32_t wake_ups_seen_ = 0;
};

}  // namespace blade::shm
