#include "shm/scoreboard.h"

#include <fcntl.h>

#include <thread>

#include "shm/worker_board.h"
#include "support.h"

namespace blade::shm {

TEST(SegmentIsSharedThroughItsDescriptor) {
  const Segment created;
  const Segment mapped(created.fd());
  CHECK_EQ(Scoreboard(mapped).Read(NewWorker(created, 7))->generation, 7);
  CHECK(ftruncate(created.fd(), 0) < 0);

  const Fd other(open("/dev/zero", O_RDWR | O_CLOEXEC));
  CHECK_THROWS(Segment(other.get()), "not the shared memory");
}

TEST(LowestFreeSlotIsClaimedUntilNoneIsLeft) {
  const Segment segment;
  for (uint32_t slot = 0; slot < kMaxSlots; ++slot) CHECK_EQ(NewWorker(segment), slot);
  CHECK_THROWS(NewWorker(segment), "at most 4095");
  ReleaseSlot(segment, 2000);
  ReleaseSlot(segment, 5);
  CHECK_EQ(NewWorker(segment), 5);
  CHECK_EQ(NewWorker(segment), 2000);
  CHECK_THROWS(ReleaseSlot(segment, kMaxSlots), "no scoreboard slot");
}

TEST(TotalsOutliveAWorkerAndTheNextStartsClean) {
  Segment segment;
  const Scoreboard board(segment);
  WorkerBoard worker(segment, NewWorker(segment));
  worker.CountRequest(200, kMillisecond);
  worker.CountRequest(0, kMillisecond + 1);
  worker.CountRequest(999, 100 * kSecond);
  worker.SetAvailable(true);
  worker.SetInFlight(1);
  worker.SetOldest("GET", "/", 1, 1);
  CHECK_EQ(board.Read(0)->status, 'W');

  ReleaseSlot(segment, 0);
  CHECK(!board.Read(0));
  CHECK(!worker.ReadWorker(0).available);
  const ProcessSnapshot next = *board.Read(NewWorker(segment));
  CHECK(next.served == 0 && next.in_flight == 0 && next.status == '_' && !next.oldest);

  const Totals totals = board.Sum();
  CHECK_EQ(totals.requests, 3);
  CHECK_EQ(totals.by_status_class, std::array<uint64_t, 6>{1, 0, 1, 0, 0, 1});
  CHECK(totals.by_duration[1] == 1 && totals.by_duration[2] == 1 && totals.by_duration.back() == 1);
}

TEST(OldestRequestIsCutToItsRoom) {
  Segment segment;
  WorkerBoard worker(segment, NewWorker(segment));
  for (size_t length = 0; length < kPathRoom + 20; ++length) {
    const std::string path = std::string(length, 'a').append("z");
    worker.SetOldest("", path, 1, 1);
    CHECK_EQ(Scoreboard(segment).Read(0)->oldest->path, path.substr(0, kPathRoom));
  }
}

TEST(HalfWrittenRequestIsLeftOutAndWrittenOver) {
  Segment segment;
  WorkerBoard worker(segment, NewWorker(segment));
  worker.SetOldest("GET", "/a", 1, 1);
  segment.scoreboard().slots[0].oldest.version.Add(1);
  CHECK(!Scoreboard(segment).Read(0)->oldest);
  worker.SetOldest("GET", "/b", 1, 2);
  CHECK_EQ(Scoreboard(segment).Read(0)->oldest->path, "/b");
}

TEST(ReaderNeverSeesAMixOfTwoRequests) {
  Segment segment;
  WorkerBoard worker(segment, NewWorker(segment));
  const auto path_of = [](uint64_t serial) {
    return std::string(serial % 200, static_cast<char>('a' + serial % 26));
  };
  const std::jthread writer([&](const std::stop_token& stop) {
    for (uint64_t serial = 1; !stop.stop_requested(); ++serial) {
      worker.SetOldest("GET", path_of(serial), serial, serial);
    }
  });
  for (int seen = 0; seen < 2000;) {
    const auto request = Scoreboard(segment).Read(0)->oldest;
    if (!request) continue;
    CHECK_EQ(request->path, path_of(request->serial));
    ++seen;
  }
}

}  // namespace blade::shm
