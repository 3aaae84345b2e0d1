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
  // A waiter joins the queue and then reads the count. A release changes the count and then reads
  // the queue, so one of them always sees the other.
  if (HasQueue()) CallWaiters(Whom::kEveryCalled);
  return matched;
}

Semaphore::Turn Semaphore::TakeTurn(uint64_t since, uint32_t waiters) {
  SlotState& state = room_.by_slot[slot_];
  const uint32_t wake_ups = segment_.shared().futexes[slot_].WakeUps();
  const bool woken = std::exchange(wake_ups_seen_, wake_ups) != wake_ups;
  const uint64_t called = state.called.exchange(0);
  state.watching = 0;
  state.waiters = waiters;
  state.since = since;
  const bool was_queued = std::exchange(queued_, true);
  if (!was_queued) room_.waiting.Insert(slot_);

  if (TakeBehind(since)) {
    state.extra_patience_ms = 0;
    return Turn::kTaken;
  }
  // This process was called, but came too late for the permit. A process whose event loop is always
  // slow would starve without more time.
  if (was_queued && called != 0) {
    const uint64_t extra = std::min(2 * (MonotonicNow() - called), kMaxExtraPatience);
    state.extra_patience_ms = static_cast<uint16_t>(extra / kMillisecond);
  }
  // A waiter that was woken in vain goes on polling, so that the back of a busy queue need not be
  // woken for each release.
  if (Available() == 0 && !(was_queued && woken)) return Turn::kSleep;
  state.watching = 1;
  return Turn::kWatch;
}

bool Semaphore::Await(uint64_t since, uint32_t waiters, uint64_t nanoseconds) {
  const uint64_t started = MonotonicNow();
  for (;;) {
    const Turn turn = TakeTurn(since, waiters);
    if (turn == Turn::kTaken) return true;
    const uint64_t waited = MonotonicNow() - started;
    if (waited >= nanoseconds) return false;
    const uint64_t left = nanoseconds == kForever ? kForever : nanoseconds - waited;
    segment_.shared().futexes[slot_].Await(
        wake_ups_seen_, turn == Turn::kWatch ? std::min(left, kWatchPeriod) : left);
  }
}

void Semaphore::LeaveQueue() {
  queued_ = false;
  room_.waiting.Erase(slot_);
  room_.by_slot[slot_].extra_patience_ms = 0;
  if (HasQueue()) CallWaiters(Whom::kNewlyCalled);
}

void Semaphore::Vacate() {
  permits_.Reclaim(slot_);
  room_.waiting.Erase(slot_);
  room_.by_slot[slot_].extra_patience_ms = 0;
}

uint32_t Semaphore::Waiters() const {
  uint32_t waiters = 0;
  room_.waiting.ForEach([&](uint32_t slot) { waiters += room_.by_slot[slot].waiters; });
  return waiters;
}

std::vector<Semaphore::Waiter> Semaphore::Queue() const {
  const uint64_t now = MonotonicNow();
  std::vector<Waiter> queue;
  room_.waiting.ForEach([&](uint32_t slot) {
    const SlotState& state = room_.by_slot[slot];
    const uint64_t called = state.called;
    const uint64_t due = called + kPatience + state.extra_patience_ms * kMillisecond;
    queue.push_back({state.since, slot, called != 0 && now > due});
  });
  std::sort(queue.begin(), queue.end(), [](const Waiter& a, const Waiter& b) {
    return std::tie(a.since, a.slot) < std::tie(b.since, b.slot);
  });
  return queue;
}

// Takes a permit if one is left over by those who have waited longer.
bool Semaphore::TakeBehind(uint64_t since) {
  if (Available() == 0) return false;
  uint32_t ahead = 0;
  for (const Waiter& waiter : Queue()) {
    if (!waiter.overdue && std::tie(waiter.since, waiter.slot) < std::tie(since, slot_)) ++ahead;
  }
  if (permits_.Take(holder_, ahead)) return true;
  CallWaiters(Whom::kNewlyCalled);
  return false;
}

// Starts the clock of the waiters whose turn it is, and has the others poll in case those never
// come.
void Semaphore::CallWaiters(Whom whom) {
  uint32_t uncalled = Available();
  if (uncalled == 0) return;
  for (const Waiter& waiter : Queue()) {
    SlotState& state = room_.by_slot[waiter.slot];
    bool wake = whom == Whom::kEveryCalled && (uncalled > 0 || state.watching == 0);
    if (uncalled > 0) {
      uint64_t never = 0;
      if (state.called.compare_exchange_strong(never, MonotonicNow())) wake = true;
      if (!waiter.overdue) --uncalled;
    }
    if (wake && waiter.slot != slot_) segment_.shared().futexes[waiter.slot].Wake();
  }
}

}  // namespace blade::shm
