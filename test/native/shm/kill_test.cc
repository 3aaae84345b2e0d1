#include <memory>
#include <random>

#include "shm/named_objects.h"
#include "shm/once.h"
#include "support.h"

namespace blade::shm {
namespace {

constexpr uint32_t kPermits = 2;

// Spends its life inside the semaphore's code, so that this is where a signal finds it.
[[noreturn]] void Churn(const Segment& segment, uint32_t slot) {
  NamedObjects objects(segment);
  Semaphore semaphore = objects.OpenSemaphore("s", kPermits, slot, true);
  Word& progress = objects.OpenAtomic("progress" + std::to_string(slot), 0);
  for (;; ++progress) {
    if (!semaphore.TryAcquire()) {
      semaphore.Await(MonotonicNow(), 1, kForever);
      semaphore.LeaveQueue();
    }
    if (!semaphore.Release() || semaphore.Available() > kPermits) _exit(1);
  }
}

class Churners {
 public:
  explicit Churners(uint32_t count) : processes_(count) {
    for (uint32_t slot = 0; slot < count; ++slot) Start(slot);
  }

  Process& operator[](uint32_t slot) { return *processes_[slot]; }

  void Start(uint32_t slot) {
    CHECK_EQ(NewWorker(segment_), slot);
    processes_[slot] = std::make_unique<Process>([&] { Churn(segment_, slot); });
  }

  void Kill(uint32_t slot) {
    CHECK(processes_[slot]->Kill());
    ReleaseSlot(segment_, slot);
  }

  void AwaitProgress(uint32_t slot) {
    const Word& progress = objects_.OpenAtomic("progress" + std::to_string(slot), 0);
    const uint64_t before = progress;
    WaitFor([&] { return progress > before + 1; });
  }

  void CheckAllIsReturned() {
    for (uint32_t slot = 0; slot < processes_.size(); ++slot) Kill(slot);
    const Semaphore semaphore = objects_.OpenSemaphore("s", 0, Permits::kNobody, false);
    CHECK_EQ(semaphore.Available(), kPermits);
    CHECK_EQ(semaphore.Waiters(), 0);
  }

 private:
  Segment segment_;
  NamedObjects objects_{segment_};
  std::vector<std::unique_ptr<Process>> processes_;
};

}  // namespace

// The two halves of a move, with its maker dead between them.
TEST(ReceiptOfADeadProcessIsBookedExactlyOnce) {
  for (const bool take : {true, false}) {
    for (const bool replaced : {true, false}) {
      const Segment segment;
      Word state = 3;
      WaitingRoom& room = segment.shared().objects.rooms[0];
      Permits permits(state, room);
      CHECK(permits.Take(0, 0));
      const uint64_t ledger = room.by_slot[0].ledger;
      if (take) {
        CHECK(permits.Take(0, 0));
      } else {
        permits.Give(0);
      }
      room.by_slot[0].ledger = ledger;

      if (replaced) CHECK(permits.Take(1, 0));
      permits.Reclaim(0);
      if (replaced) permits.Give(1);
      CHECK_EQ(permits.Available(), 3);
      CHECK(permits.Take(0, 0));
      CHECK_EQ(permits.HeldBy(0), 1);
    }
  }
}

TEST(KillsLoseAndDoubleNoPermit) {
  constexpr uint32_t kProcesses = 3;
  Churners churners(kProcesses);
  std::minstd_rand random(1);
  for (int kill = 0; kill < 150; ++kill) {
    const auto victim = static_cast<uint32_t>(random() % kProcesses);
    churners.AwaitProgress(victim);
    churners.Kill(victim);
    churners.Start(victim);
  }
  churners.CheckAllIsReturned();
}

TEST(StoppedProcessHoldsUpNobody) {
  Churners churners(3);
  for (uint32_t round = 0; round < 30; ++round) {
    const uint32_t victim = round % 3;
    churners.AwaitProgress(victim);
    churners[victim].Stop();
    churners.AwaitProgress((victim + 1) % 3);
    churners.AwaitProgress((victim + 2) % 3);
    churners[victim].Continue();
  }
  churners.CheckAllIsReturned();
}

TEST(OnceSurvivesARunnerKilledWhileItWrites) {
  const Segment segment;
  const std::vector<char> result(4 * kMebibyte, 'r');
  for (uint32_t generation = 1; generation <= 10; ++generation) {
    const uint32_t doomed = NewWorker(segment, generation);
    const uint32_t heir = NewWorker(segment, generation);
    Process runner([&] {
      Once once(segment, doomed);
      if (once.Claim(once.Open("job")) == Once::Step::kRun) once.Finish(0, result);
    });
    const OnceLayout& layout = segment.shared().once;
    WaitFor([&] { return layout.areas[layout.area_of_slot[heir].Get() - 1].bytes_used != 0; });
    runner.Kill();
    ReleaseSlot(segment, doomed);

    Once once(segment, heir);
    if (once.Claim(once.Open("job")) == Once::Step::kRun) once.Finish(0, result);
    CHECK_EQ(once.Claim(0), Once::Step::kDone);
    std::vector<char> read(once.ResultSize(0));
    once.ReadResult(0, read);
    CHECK(read == result);
    ReleaseSlot(segment, heir);
  }
}

}  // namespace blade::shm
