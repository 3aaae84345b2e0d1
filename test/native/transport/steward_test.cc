#include <thread>

#include "transport/support.h"

namespace blade::transport {
namespace {

// Stays inside one of its duties until the test lets it go.
struct Duties final : Steward::Duties {
  explicit Duties(int check_ms) : check_ms(check_ms) {}

  Steward::Rescued Rescue(uint64_t /*still_for*/) override {
    if (check_ms == 0) Stay();
    return Steward::Rescued::kNothing;
  }
  void CheckOverdue(bool /*loop_stood_still*/) override { Stay(); }
  int CheckPeriodMs() const override { return check_ms; }
  int LongestSleepMs() const override { return 5000; }

  void Stay() {
    entered = true;
    while (!let_go) usleep(50);
  }

  int check_ms;
  std::atomic<bool> entered = false;
  std::atomic<bool> let_go = false;
};

TEST(TheStewardHoldsTheLockInBothOfItsDuties) {
  for (const int check_ms : {0, 5}) {
    Pool pool;
    const shm::WorkerBoard board(pool.segment, pool.AddWorker());
    const OtherWorkers others(board, 0);
    LoopProgress progress;
    std::mutex mutex;
    Duties duties(check_ms);
    const Steward steward(-1, progress, others, 1, mutex, duties);
    WaitFor([&] { return duties.entered.load(); });
    const bool was_free = std::unique_lock(mutex, std::try_to_lock).owns_lock();
    duties.let_go = true;
    CHECK(!was_free);
  }
}

}  // namespace

}  // namespace blade::transport
