#include "shm/once.h"

#include <sys/stat.h>

#include "support.h"

namespace blade::shm {
namespace {

// Whether a new process of the generation would run the job. It finishes it if so.
bool RunsInNewWorker(const Segment& segment, uint32_t generation, size_t result_bytes = 1) {
  const uint32_t slot = NewWorker(segment, generation);
  Once once(segment, slot);
  const uint32_t job = once.Open("job");
  const bool runs = once.Claim(job) == Once::Step::kRun;
  if (runs) once.Finish(job, std::vector<char>(result_bytes));
  ReleaseSlot(segment, slot);
  return runs;
}

size_t BytesHeld(const Segment& segment) {
  struct stat status {};
  Checked(fstat(segment.fd(), &status), "fstat");
  return static_cast<size_t>(status.st_blocks) * 512;
}

}  // namespace

TEST(WaiterIsRungAndTakesOverFromADeadRunner) {
  const Segment segment;
  Once runner(segment, NewWorker(segment));
  Once waiter(segment, NewWorker(segment));
  CHECK_EQ(runner.Claim(runner.Open("job")), Once::Step::kRun);
  CHECK_EQ(waiter.Claim(waiter.Open("job")), Once::Step::kWait);
  ReleaseSlot(segment, 0);
  CHECK_EQ(segment.shared().futexes[1].WakeUps(), 1);
  CHECK_EQ(waiter.Claim(0), Once::Step::kRun);
}

TEST(CurrentGenerationKeepsItsResultsWithNoProcessLeft) {
  const Segment segment;
  segment.scoreboard().pool.generation.Set(1);
  CHECK(RunsInNewWorker(segment, 1));
  CHECK(RunsInNewWorker(segment, 2));
  CHECK(!RunsInNewWorker(segment, 1));
}

TEST(ResultsOfPastGenerationsAreFreed) {
  const Segment segment;
  for (uint32_t generation = 1; generation <= 2 * kMaxGenerations; ++generation) {
    segment.scoreboard().pool.generation.Set(generation);
    CHECK(RunsInNewWorker(segment, generation, generation == 1 ? 8 * kMebibyte : 1));
  }
  CHECK(BytesHeld(segment) < 4 * kMebibyte);
}

TEST(OnceNamesItsLimits) {
  const Segment segment;
  for (uint32_t generation = 0; generation <= kMaxGenerations; ++generation) {
    NewWorker(segment, generation);
  }
  CHECK_THROWS(Once(segment, kMaxGenerations), "more than 256 reloads");
  Once once(segment, 0);
  for (uint32_t job = 0; job < kMaxOnceNames; ++job) once.Open(std::to_string(job));
  CHECK_THROWS(once.Open("more"), "at most 256 names");
}

}  // namespace blade::shm
