#pragma once

#include <vector>

#include "base/clock.h"
#include "shm/permits.h"
#include "shm/segment.h"

namespace blade::shm {

// A free permit is kept this long for a waiter that does not come for it.
inline constexpr uint64_t kPatience = 50 * kMillisecond;
// A waiter looks again this soon after Turn::kWatch.
inline constexpr uint64_t kWatchPeriod = kPatience / 2;

// Gives one process access to a semaphore, and keeps its place in the queue.
//
// Waiters are served oldest first. A permit is never handed to one, which might be stopped or dead:
// it is only left alone by later comers, and for a limited time. A waiter that was passed over
// keeps its place.
class Semaphore {
 public:
  enum class Turn { kTaken, kSleep, kWatch };

  // `slot` is Permits::kNobody for a process that only looks on.
  Semaphore(const Segment& segment, Word& state, WaitingRoom& room, uint32_t slot, bool reclaim);

  // Takes a permit if one is left over by the waiters. This process must not be in the queue.
  bool TryAcquire();
  // Adds a permit. Returns false if permits are reclaimed and this process held none, but adds it
  // all the same.
  bool Release();

  // Joins the queue, or stays in it, for the first of this process's `waiters`, and takes a permit
  // if its turn has come. Otherwise ask again when the slot's futex is woken.
  Turn TakeTurn(uint64_t since, uint32_t waiters);
  // Takes turns, asleep between them, until it has a permit or the time is up.
  bool Await(uint64_t since, uint32_t waiters, uint64_t nanoseconds);
  void LeaveQueue();

  // Gives back a dead process's permits and takes it out of the queue. The overseer calls this on a
  // handle for that process's slot, and then wakes the others.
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
