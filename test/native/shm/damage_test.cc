// The overseer and the readers must outlast whatever a child has written to the segment.

#include <cmath>
#include <cstring>

#include "shm/app_metrics.h"
#include "shm/named_objects.h"
#include "shm/once.h"
#include "shm/scoreboard.h"
#include "support.h"

namespace blade::shm {
namespace {

template <typename T>
void FillWithOnes(T& target) {
  std::memset(static_cast<void*>(&target), 0xff, sizeof target);
}

}  // namespace

TEST(RecordsOutsideTheHeapAreSkipped) {
  const Segment segment;
  const uint32_t slot = NewWorker(segment);
  auto& directory = segment.shared().objects.directory;
  const auto last_line = static_cast<uint32_t>(sizeof directory.heap / kCacheLine - 1);
  directory.places[0] = RecordPlace{0xffff'ffff, 1, 1};
  directory.places[1] = RecordPlace{last_line, 1, kCacheLine};
  directory.places[2] = RecordPlace{0, 1, 0};
  CHECK(NamedObjects(segment).OpenSemaphore("sound", 1, slot, true).TryAcquire());
  CHECK_EQ(Directory(directory).Records(1).size(), 2);
  ReleaseSlot(segment, slot);
  const auto semaphores = NamedObjects(segment).Semaphores(Permits::kNobody);
  CHECK_EQ(semaphores.size(), 1);
  CHECK_EQ(semaphores[0].second.Available(), 1);
}

TEST(WaitersAndReceiptsNameOnlySlotsThatExist) {
  const Segment segment;
  const uint32_t slot = NewWorker(segment);
  NamedObjects(segment).OpenSemaphore("s", 1, slot, true);
  FillWithOnes(Directory(segment.shared().objects.directory).Value(0)[0]);
  WaitingRoom& room = segment.shared().objects.rooms[0];
  FillWithOnes(room);
  FillWithOnes(segment.scoreboard().slots_in_use);
  ReleaseSlot(segment, slot);
  uint32_t waiting = 0;
  room.waiting.ForEach([&](uint32_t) { ++waiting; });
  CHECK_EQ(waiting, kMaxSlots - 1);
}

TEST(ADeathWakesEachSlotOnceHoweverManyQueuesNameIt) {
  const Segment segment;
  const uint32_t slot = NewWorker(segment);
  const uint32_t other = NewWorker(segment);
  NamedObjects objects(segment);
  Once once(segment, slot);
  for (uint32_t i = 0; i < 8; ++i) {
    objects.OpenSemaphore(std::to_string(i), 1, slot, true);
    FillWithOnes(segment.shared().objects.rooms[i].waiting);
    FillWithOnes(segment.shared().once.areas[0].waiting[once.Open(std::to_string(i))]);
  }
  ReleaseSlot(segment, slot);
  CHECK_EQ(segment.shared().futexes[other].WakeUps(), 1);
}

TEST(FiguresThatAreNoAmountsReadAsZero) {
  const Segment segment;
  Scoreboard board(segment);
  const uint32_t slot = NewWorker(segment);
  board.Heartbeat(slot, INFINITY, -1, NAN);
  FillWithOnes(board.At(slot).delay_ms);
  const auto read = board.Read(slot);
  CHECK(read && read->rss_bytes == 0 && read->cpu_ms == 0);
  CHECK(read && read->load == 0 && read->delay_ms == 0);
}

TEST(OnceAreasThatDoNotExistAreSkipped) {
  const Segment segment;
  const uint32_t slot = NewWorker(segment);
  const uint32_t other = NewWorker(segment);
  OnceLayout& layout = segment.shared().once;
  layout.areas[0].directory.places[0] = RecordPlace{0xffff'ffff, 3, 1};
  FillWithOnes(layout.lent);
  FillWithOnes(layout.area_of_slot[other]);
  ReleaseSlot(segment, slot);
  ReleaseSlot(segment, other);
  CHECK_EQ(layout.area_of_slot[other].Get(), 0);
}

TEST(SlotsWithNoKnownStateOrRoleAreSkipped) {
  const Segment segment;
  const Scoreboard board(segment);
  FillWithOnes(board.At(NewWorker(segment)).holder.state);
  FillWithOnes(board.At(NewWorker(segment)).holder.role);
  board.At(NewWorker(segment)).counters.requests.Set(3);
  FillWithOnes(segment.scoreboard().slots_in_use);
  CHECK(!board.Read(0) && !board.Read(1) && board.Read(2));
  CHECK_EQ(board.SlotsInUse(), kMaxSlots);
  CHECK_EQ(board.Sum().requests, 3);
}

TEST(MetricsWithDamagedReferencesAreRead) {
  const Segment segment;
  const uint32_t slot = NewWorker(segment);
  MetricsLayout& layout = segment.shared().metrics;
  AppMetrics metrics(segment);
  const uint32_t metric = metrics.Declare("m", "{}", "help", slot);
  for (const char* labels : {"orphan", "short", "sound"}) metrics.Open(metric, labels, 0, slot);
  for (Word& word : Directory(layout.metrics).Value(metric)) word = 0xffff'fffe;
  Directory(layout.series).Value(0)[0] = 0xffff'ffff;
  layout.series.places[1] = RecordPlace{1, 1, 0};
  ReleaseSlot(segment, slot);
  const std::vector<MetricSnapshot> read = metrics.Read();
  CHECK(read.size() == 1 && read[0].series.size() == 1);
  CHECK_EQ(read[0].help, "m");
  CHECK_EQ(read[0].series[0].labels, "sound");
}

}  // namespace blade::shm
