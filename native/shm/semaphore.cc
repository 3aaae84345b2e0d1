#include "shm/semaphore.h"

#include <algorithm>
#include <tuple>
#include <utility>

namespace blade::shm {
namespace {

constexpr uint64_t kMaxExtraPatience = kSecond;

}  // namespace

Semaphore::Semaphore(const Segment& segment, Word& state, WaitingRoom& room, uint32_t slot,
                     bool reclaim)
    : segment_(segment),
      room_(room),
      permits_(state, room),
      slot_(slot),
      holder_(reclaim ? slot : Permits::kNobody) {}

bool Semaphore::TryAcquire() {
  return HasQueue() ? TakeBehind(kForever) : permits_.Take(holder_, 0);
}

bool Semaphore::Release() {
  const bool matched = holder_ == Permits::kNobody || permits_.HeldBy(holder_) > 0;
  permits_.Give(matched ? holder_ : Permits::kNobody);
  // A waiter joins and then reads the count. This does the reverse, so one sees the other.
  if (HasQueue()) CallWaiters(Ring::kEveryCalled);
  return matched;
}

Semaphore::Turn Semaphore::TakeTurn(uint64_t ticket, uint32_t waiters) {
  Seat& seat = room_.seats[slot_];
  const uint32_t rings = segment_.shared().bells[slot_].Rings();
  const bool rung = std::exchange(rings_seen_, rings) != rings;
  const uint64_t called = seat.called.exchange(0);
  seat.watching = 0;
  seat.waiters = waiters;
  seat.ticket = ticket;
  const bool was_queued = std::exchange(queued_, true);
  if (!was_queued) room_.waiting.Insert(slot_);

  if (TakeBehind(ticket)) {
    seat.extra_patience_ms = 0;
    return Turn::kTaken;
  }
  // It came too late. A process whose event loop is always slow would starve without more time.
  if (was_queued && called != 0) {
    const uint64_t extra = std::min(2 * (MonotonicNow() - called), kMaxExtraPatience);
    seat.extra_patience_ms = static_cast<uint16_t>(extra / kMillisecond);
  }
  // Watching on after a ring spares the far end of a busy queue a wake-up for each release.
  if (Available() == 0 && !(was_queued && rung)) return Turn::kSleep;
  seat.watching = 1;
  return Turn::kWatch;
}

bool Semaphore::Await(uint64_t ticket, uint32_t waiters, uint64_t nanoseconds) {
  const uint64_t started = MonotonicNow();
  for (;;) {
    const Turn turn = TakeTurn(ticket, waiters);
    if (turn == Turn::kTaken) return true;
    const uint64_t waited = MonotonicNow() - started;
    if (waited >= nanoseconds) return false;
    const uint64_t left = nanoseconds == kForever ? kForever : nanoseconds - waited;
    segment_.shared().bells[slot_].Await(
        rings_seen_, turn == Turn::kWatch ? std::min(left, kWatchPeriod) : left);
  }
}

void Semaphore::LeaveQueue() {
  queued_ = false;
  room_.waiting.Erase(slot_);
  room_.seats[slot_].extra_patience_ms = 0;
  if (HasQueue()) CallWaiters(Ring::kNewlyCalled);
}

void Semaphore::Vacate() {
  permits_.Reclaim(slot_);
  LeaveQueue();
  // It may have died between a release and the rings that go with it.
  if (HasQueue()) CallWaiters(Ring::kEveryCalled);
}

uint32_t Semaphore::Waiters() const {
  uint32_t waiters = 0;
  room_.waiting.ForEach([&](uint32_t slot) { waiters += room_.seats[slot].waiters; });
  return waiters;
}

std::vector<Semaphore::Waiter> Semaphore::Queue() const {
  const uint64_t now = MonotonicNow();
  std::vector<Waiter> queue;
  room_.waiting.ForEach([&](uint32_t slot) {
    const Seat& seat = room_.seats[slot];
    const uint64_t called = seat.called;
    const uint64_t due = called + kPatience + seat.extra_patience_ms * kMillisecond;
    queue.push_back({seat.ticket, slot, called != 0 && now > due});
  });
  std::sort(queue.begin(), queue.end(), [](const Waiter& a, const Waiter& b) {
    return std::tie(a.ticket, a.slot) < std::tie(b.ticket, b.slot);
  });
  return queue;
}

// Takes a permit if one is left over by those with an older ticket.
bool Semaphore::TakeBehind(uint64_t ticket) {
  if (Available() == 0) return false;
  uint32_t ahead = 0;
  for (const Waiter& waiter : Queue()) {
    if (!waiter.overdue && std::tie(waiter.ticket, waiter.slot) < std::tie(ticket, slot_)) ++ahead;
  }
  if (permits_.Take(holder_, ahead)) return true;
  CallWaiters(Ring::kNewlyCalled);
  return false;
}

// Starts the clock of those whose turn it is, and has the rest watch in case they never come.
void Semaphore::CallWaiters(Ring ring) {
  uint32_t uncalled = Available();
  if (uncalled == 0) return;
  for (const Waiter& waiter : Queue()) {
    Seat& seat = room_.seats[waiter.slot];
    bool wake = ring == Ring::kEveryCalled && (uncalled > 0 || seat.watching == 0);
    if (uncalled > 0) {
      uint64_t never = 0;
      if (seat.called.compare_exchange_strong(never, MonotonicNow())) wake = true;
      if (!waiter.overdue) --uncalled;
    }
    if (wake && waiter.slot != slot_) segment_.shared().bells[waiter.slot].Ring();
  }
}

}  // namespace blade::shm
