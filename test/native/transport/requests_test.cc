#include "transport/parts.h"

namespace blade::transport {
namespace {

TEST(ANoticeDoesNotReachTheNextJobWithTheSameId) {
  Parts parts;
  auto link = parts.Open(RequestOf(1, "/first"));
  Job& first = parts.Start();
  const JobId id = first.id;
  parts.notices.Add(first, Notice::Kind::kAbort);
  parts.Answer(first);
  parts.Feed(link, RequestOf(1, "/second"));
  const Job& second = parts.Start();
  CHECK_EQ(second.id, id);
  parts.notices.Add(second, Notice::Kind::kDrain);
  CHECK_EQ(parts.notices.Take().value().notice.kind, Notice::Kind::kDrain);
  CHECK(!parts.notices.Take());
}

TEST(ViolationsOfOneKindShareANotice) {
  Parts parts;
  for (const auto each : {Violation::kMaxBody, Violation::kBadParams, Violation::kMaxBody}) {
    parts.notices.AddViolation(each);
  }
  CHECK_EQ(parts.notices.Take().value().notice.number, 2);
  CHECK_EQ(parts.notices.Take().value().notice.number, 1);
  CHECK(parts.notices.empty() && parts.pool.Totals().protocol_errors == 3);
}

TEST(TheScoreboardShowsTheOldestJob) {
  Parts parts;
  const auto link = parts.Open(RequestOf(1, "/a?secret") + RequestOf(2, "/b"));
  const auto oldest = [&] { return shm::Scoreboard(parts.pool.segment).Read(parts.slot)->oldest; };
  Job& first = parts.Start();
  Job& second = parts.Start();
  CHECK_EQ(oldest().value().path, "/a");
  parts.Answer(first);
  CHECK_EQ(oldest().value().path, "/b");
  parts.Answer(second);
  CHECK(!oldest());
}

TEST(AtTheConcurrencyLimitARequestStaysUnparsedUnlessItHasNeighbours) {
  Parts parts(1);
  const auto shared = parts.Open(RequestOf(1, "/") + RequestOf(2, "/"));
  CHECK_EQ(shared.connection.session().requests().size(), 2);
  CHECK_EQ(parts.scheduler.line().awaited().size(), 1);
  const auto lone = parts.Open(RequestOf(1, "/"));
  CHECK(lone.connection.Is(State::kPaused));
}

TEST(AnAbortedRequestLeavesTheLineAndIsCounted) {
  Parts parts(1);
  auto link = parts.Open(RequestOf(1, "/") + RequestOf(2, "/"));
  parts.Feed(link, peer::Record(RecordType::kAbortRequest, 2));
  CHECK(parts.scheduler.line().empty() && parts.scheduler.has_ready());
  parts.Feed(link, peer::Record(RecordType::kAbortRequest, 1));
  CHECK(!parts.scheduler.has_ready() && parts.pool.Totals().dropped == 2);
}

TEST(ARetiringWorkerHoldsBackARequestUnlessItsNeighbourHasRunForLong) {
  for (const uint64_t age : {0 * kSecond, 3 * kSecond}) {
    Parts parts;
    auto link = parts.Open(RequestOf(1, "/stream"));
    parts.Start().request->begun = MonotonicNow() - age;
    parts.phase.Enter(Phase::kRetiring, MonotonicNow());
    parts.Feed(link, RequestOf(2, "/"));
    CHECK_EQ(link.connection.session().paused(), age == 0);
    CHECK_EQ(parts.scheduler.has_ready(), age != 0);
  }
}

TEST(AStoppingWorkerRefusesMoreOnABusyConnectionAfterItsGrace) {
  Parts parts;
  auto link = parts.Open(RequestOf(1, "/"));
  parts.phase.Enter(Phase::kStopping, MonotonicNow() - 2 * Phase::kStopGrace);
  CHECK(!parts.phase.Enter(Phase::kRetiring, MonotonicNow()));
  parts.Feed(link, RequestOf(2, "/"));
  link.connection.Flush();
  CHECK(link.client.Has("Status: 503", 2));
}

TEST(TheLineGoesOldestFirstUntilClientsKeepLeaving) {
  Parts parts;
  WaitingLine line(parts.board);
  std::array<protocol::Request, 5> requests;
  for (auto& request : requests) request.waiting_since = line.Add(7, {nullptr, &request});
  const auto next = [&](uint64_t now) { return line.TakeNext(now).request - requests.data(); };
  line.PutLast(requests[0].waiting_since, requests.data());
  line.NoteDeparture(kSecond);
  CHECK_EQ(next(kSecond), 1);
  line.NoteDeparture(kSecond + 200 * kMillisecond);
  CHECK_EQ(next(2 * kSecond), 4);
  line.NoteCaughtUp();
  CHECK_EQ(next(2 * kSecond), 2);
  CHECK_EQ(next(2 * kSecond), 3);
  CHECK_EQ(next(2 * kSecond), 0);
}

TEST(StartsArePacedOnlyUnderOverload) {
  StartLimiter limiter;
  uint64_t now = 0;
  const auto start = [&] { limiter.NoteStart(now, [] { return uint64_t{0}; }); };
  for (int i = 0; i < 200; ++i) {
    now += 10 * kMillisecond;
    start();
    limiter.NoteFinish();
  }
  for (int i = 0; i < 10; ++i) start();
  CHECK_EQ(limiter.Delay(now), 0);
  limiter.NoteOverload(now);
  for (int i = 0; i < 10; ++i) start();
  CHECK(limiter.Delay(now) > 50 * kMillisecond && limiter.Delay(now) < 100 * kMillisecond);
  CHECK_EQ(limiter.Delay(now + 2 * kSecond), 0);
}

TEST(ABatchClosesAfterHalfAMillisecond) {
  BatchClock clock;
  clock.Begin(kSecond);
  for (int step = 1; step <= 3; ++step) {
    CHECK(clock.open());
    clock.NoteStep(kSecond + step * kMillisecond / 5);
  }
  CHECK(!clock.open());
  clock.Begin(kSecond + kMillisecond);
  CHECK(clock.open());
}

TEST(ASlowHandlerTurnsBatchesOffForSixteenTimesAsLong) {
  BatchClock clock;
  clock.Begin(kSecond);
  clock.NoteStep(kSecond + kMillisecond);
  clock.Begin(kSecond + 16 * kMillisecond);
  CHECK(!clock.open());
  clock.Begin(kSecond + 17 * kMillisecond);
  CHECK(clock.open());
}

}  // namespace

}  // namespace blade::transport
