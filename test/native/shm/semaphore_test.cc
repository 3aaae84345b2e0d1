#include <thread>

#include "shm/futex_listener.h"
#include "shm/named_objects.h"
#include "support.h"

namespace blade::shm {
namespace {

using Turn = Semaphore::Turn;

Semaphore Join(const Segment& segment, uint32_t permits, bool reclaim = true) {
  return NamedObjects(segment).OpenSemaphore("s", permits, NewWorker(segment), reclaim);
}

SlotState& StateOf(const Segment& segment, uint32_t slot) {
  return segment.shared().objects.rooms[0].by_slot[slot];
}

// These two set a called waiter's clock, so that no test depends on how fast it runs.
void StopClock(const Segment& segment, uint32_t slot) {
  CHECK(StateOf(segment, slot).called.exchange(MonotonicNow() + 1000 * kSecond) != 0);
}
void RunOutClock(const Segment& segment, uint32_t slot) {
  CHECK(StateOf(segment, slot).called.exchange(MonotonicNow() - 2 * kPatience) != 0);
}

uint32_t WakeUpsOf(const Segment& segment, uint32_t slot) {
  return segment.shared().futexes[slot].WakeUps();
}

}  // namespace

TEST(LedgerFollowsEveryPairPastTheWrapOfItsReceipts) {
  const Segment segment;
  Semaphore semaphore = Join(segment, 1);
  for (uint32_t i = 0; i < (1U << 19) + 10; ++i)
    CHECK(semaphore.TryAcquire() && semaphore.Release());
  CHECK(semaphore.TryAcquire());
  ReleaseSlot(segment, 0);
  CHECK_EQ(semaphore.Available(), 1);
}

TEST(OnlyPermitsStillHeldComeBack) {
  const Segment segment;
  Semaphore dying = Join(segment, 5);
  Semaphore living = Join(segment, 5);
  CHECK(dying.TryAcquire() && dying.TryAcquire() && living.TryAcquire() && dying.TryAcquire());
  CHECK(dying.Release());
  CHECK_EQ(living.Available(), 2);
  for (int holder = 0; holder < 2; ++holder) {
    ReleaseSlot(segment, 0);
    CHECK_EQ(living.Available(), 4);
    CHECK_EQ(NewWorker(segment), 0);
  }
}

TEST(SignalsAreNotReclaimed) {
  const Segment segment;
  Semaphore consumer = Join(segment, 0, false);
  Semaphore producer = Join(segment, 0, false);
  CHECK(producer.Release() && producer.Release() && consumer.TryAcquire());
  ReleaseSlot(segment, 0);
  ReleaseSlot(segment, 1);
  CHECK_EQ(producer.Available(), 1);
}

TEST(CountStopsAtItsLimit) {
  const Segment segment;
  Semaphore semaphore = Join(segment, kMaxPermits);
  CHECK_THROWS(semaphore.Release(), "at most 2147483647");
  CHECK(semaphore.TryAcquire() && Join(segment, 0, false).Release());
  ReleaseSlot(segment, 0);
  CHECK_EQ(semaphore.Available(), kMaxPermits);
}

TEST(OldestGoesFirstAndNobodyBarges) {
  const Segment segment;
  Semaphore holder = Join(segment, 1);
  Semaphore younger = Join(segment, 1);
  Semaphore older = Join(segment, 1);
  CHECK(holder.TryAcquire());
  CHECK_EQ(younger.TakeTurn(20, 3), Turn::kSleep);
  CHECK_EQ(older.TakeTurn(10, 1), Turn::kSleep);
  CHECK_EQ(holder.Waiters(), 4);

  holder.Release();
  StopClock(segment, 2);
  CHECK(WakeUpsOf(segment, 1) == 1 && WakeUpsOf(segment, 2) == 1);
  CHECK(!holder.TryAcquire());
  CHECK_EQ(younger.TakeTurn(20, 3), Turn::kWatch);
  CHECK_EQ(older.TakeTurn(10, 1), Turn::kTaken);
}

TEST(SparePermitsAreNotKeptForWaiters) {
  const Segment segment;
  Semaphore producer = Join(segment, 0, false);
  CHECK_EQ(Join(segment, 0, false).TakeTurn(1, 1), Turn::kSleep);
  producer.Release();
  producer.Release();
  StopClock(segment, 1);
  CHECK(producer.TryAcquire());
  CHECK(!producer.TryAcquire());
}

TEST(LateWaiterIsPassedOverKeepsItsPlaceAndGetsLonger) {
  const Segment segment;
  Semaphore prompt = Join(segment, 1);
  Semaphore late = Join(segment, 1);
  CHECK(prompt.TryAcquire());
  CHECK_EQ(late.TakeTurn(1, 1), Turn::kSleep);
  prompt.Release();
  RunOutClock(segment, 1);
  CHECK(prompt.TryAcquire());

  CHECK(late.TakeTurn(1, 1) != Turn::kTaken);
  CHECK(StateOf(segment, 1).extra_patience_ms * kMillisecond >= 4 * kPatience);
  prompt.Release();
  StopClock(segment, 1);
  CHECK(!prompt.TryAcquire());
  CHECK_EQ(late.TakeTurn(1, 1), Turn::kTaken);
}

TEST(WaiterGoesBackToSleepWhenNothingHappens) {
  const Segment segment;
  Semaphore waiter = Join(segment, 0);
  CHECK_EQ(waiter.TakeTurn(1, 1), Turn::kSleep);
  segment.shared().futexes[0].Wake();
  CHECK_EQ(waiter.TakeTurn(1, 1), Turn::kWatch);
  CHECK_EQ(waiter.TakeTurn(1, 1), Turn::kSleep);
  CHECK(!waiter.Await(1, 1, kMillisecond));
}

TEST(ThreadsNeverHoldMoreThanThePermits) {
  const Segment segment;
  int guarded = 0;  // ThreadSanitizer reports it if the semaphore does not order its users.
  std::vector<Semaphore> handles;
  for (int i = 0; i < 4; ++i) handles.push_back(Join(segment, 1));
  {
    std::vector<std::jthread> threads;
    for (Semaphore& semaphore : handles) {
      threads.emplace_back([&] {
        for (int i = 0; i < 500; ++i) {
          if (!semaphore.TryAcquire()) {
            if (!semaphore.Await(MonotonicNow(), 1, 30 * kSecond)) return;
            semaphore.LeaveQueue();
          }
          const int before = guarded;
          if (i % 50 == 0) usleep(100);
          guarded = before + 1;
          semaphore.Release();
        }
      });
    }
  }
  CHECK_EQ(guarded, 2000);
  CHECK(handles[0].Available() == 1 && handles[0].Waiters() == 0);
}

TEST(ListenerHearsEveryLastRing) {
  const Segment segment;
  Futex& futex = segment.shared().futexes[0];
  std::atomic<uint32_t> heard = 0;
  const FutexListener listener(futex, [&] { heard = futex.WakeUps(); });
  for (uint32_t wake_ups = 1; wake_ups <= 100; ++wake_ups) {
    futex.Wake();
    WaitFor([&] { return heard == wake_ups; });
  }
}

}  // namespace blade::shm
