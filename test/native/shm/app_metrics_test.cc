#include "shm/app_metrics.h"

#include <thread>

#include "support.h"

namespace blade::shm {

TEST(ConcurrentObservationsAllCount) {
  const Segment segment;
  {
    std::vector<std::jthread> threads;
    for (int i = 0; i < 3; ++i) {
      threads.emplace_back([&segment, slot = NewWorker(segment)] {
        AppMetrics metrics(segment);
        Series series = *metrics.Open(metrics.Declare("h", "{}", "help", slot), "[]", 2, {});
        for (uint32_t n = 0; n < 10'000; ++n) {
          series.Observe(n % 2, 0.5);
          if (n % 1000 == 0) metrics.Read();
        }
      });
    }
  }
  const std::vector<MetricSnapshot> metrics = AppMetrics(segment).Read();
  CHECK(metrics.size() == 1 && metrics[0].series.size() == 1);
  CHECK_EQ(metrics[0].series[0].counts, std::vector<uint64_t>{15'000, 15'000});
  CHECK_EQ(metrics[0].series[0].sum, 15'000.0);
}

TEST(ShapeOfAFailedReloadGivesWayAgain) {
  const Segment segment;
  AppMetrics metrics(segment);
  metrics.Declare("m", "old", "", NewWorker(segment, 1));
  metrics.Declare("m", "new", "", NewWorker(segment, 2));
  CHECK_EQ(metrics.Read().size(), 1);
  CHECK_EQ(metrics.Read()[0].shape, "new");
  ReleaseSlot(segment, 1);
  NewWorker(segment, 1);
  CHECK_EQ(metrics.Read()[0].shape, "old");
}

TEST(ShapeOfThePoolsGenerationWinsWhenEveryDeclarerIsDead) {
  const Segment segment;
  AppMetrics metrics(segment);
  const auto load = [&](uint32_t generation, std::string_view shape, bool succeeds) {
    const uint32_t slot = NewWorker(segment, generation);
    metrics.Declare("m", shape, "", slot);
    if (succeeds) segment.scoreboard().pool.generation.Set(generation);
    ReleaseSlot(segment, slot);
    return metrics.Read()[0].shape;
  };
  CHECK_EQ(load(1, "a", true), "a");
  CHECK_EQ(load(2, "b", false), "a");
  CHECK_EQ(load(3, "b", true), "b");
  CHECK_EQ(load(4, "b", false), "b");
  CHECK_EQ(load(5, "a", false), "b");
}

}  // namespace blade::shm
