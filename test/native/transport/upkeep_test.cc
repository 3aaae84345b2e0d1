#include "transport/parts.h"

namespace blade::transport {
namespace {

uint64_t In(uint64_t seconds) { return MonotonicNow() + seconds * kSecond; }

std::optional<Violation> NextViolation(Parts& parts) {
  while (const auto due = parts.notices.Take()) {
    if (due->notice.kind == Notice::Kind::kViolation) return due->notice.cause;
  }
  return std::nullopt;
}

// Starts the ready request, and answers it with more than its socket can take.
const Job& FillSocket(Parts& parts) {
  const Job& job = parts.Start();
  Connection& connection = *job.connection;
  connection.session().WriteHead(*job.request, kOk);
  connection.session().WriteBody(*job.request, {std::string(4 << 20, 'x')}, connection.socket());
  parts.settler.Settle(connection);
  return job;
}

TEST(AnUploadThatStallsGets408AndAnIdleConnectionStays) {
  Parts parts;
  auto idle = parts.Open();
  auto stalled = parts.Open(HeadOf(1, "/", "POST"));
  parts.settler.Settle(idle.connection);
  parts.settler.Settle(stalled.connection);
  parts.limits.CheckDeadlines(In(5));
  CHECK_EQ(stalled.client.Reply(), "");
  parts.limits.CheckDeadlines(In(11));
  CHECK(stalled.client.Has("Status: 408") && !parts.IsGone(idle));
}

TEST(ACheckThatComesLateJudgesPeersAsOfWhenItWasDue) {
  Loop loop;
  DeadlineTimer timer(loop.get(), {.read = 4 * kMillisecond}, [] {});
  timer.Arm();
  const uint64_t due = MonotonicNow() + kMillisecond;
  WaitFor([&] { return MonotonicNow() > due; });
  CHECK(timer.Now() <= due);
}

TEST(APeerThatDoesNotReadIsCutOff) {
  Parts parts;
  auto link = parts.Open(RequestOf(1, "/"));
  const Job& job = FillSocket(parts);
  parts.limits.CheckDeadlines(In(11));
  CHECK(!parts.IsGone(link));
  parts.limits.CheckDeadlines(In(21));
  CHECK(parts.IsGone(link) && job.request == nullptr);
  CHECK(NextViolation(parts) == Violation::kWriteTimeout);
}

TEST(APeerThatReadsALittleIsKeptUntilItStops) {
  Parts parts;
  auto link = parts.Open(RequestOf(1, "/"));
  FillSocket(parts);
  parts.limits.CheckDeadlines(In(1));
  // No loop runs here, so the socket goes on counting as full.
  CHECK(!link.client.Received().empty());
  parts.limits.CheckDeadlines(In(21));
  CHECK(!parts.IsGone(link));
  parts.limits.CheckDeadlines(In(19));
  CHECK(!parts.IsGone(link));
  parts.limits.CheckDeadlines(In(21));
  CHECK(parts.IsGone(link) && NextViolation(parts) == Violation::kWriteTimeout);
}

TEST(AFailedReplyWaitsForItsNeighboursButNotForEver) {
  Parts parts;
  auto link = parts.Open(RequestOf(1, "/fails") + RequestOf(2, "/endless"));
  link.connection.session().Abandon(*parts.Start().request);
  parts.settler.Settle(link.connection);
  parts.limits.CheckDeadlines(In(1));
  CHECK(!parts.IsGone(link));
  parts.limits.CheckDeadlines(In(6));
  CHECK(parts.IsGone(link) && NextViolation(parts) == Violation::kBrokenNeighbour);
}

TEST(APeerThatNeverClosesIsLeftAfterAWhile) {
  Parts parts;
  auto link = parts.Open(peer::Get(1, false));
  parts.Answer(parts.Start());
  parts.settler.Settle(link.connection);
  CHECK(link.client.IsClosed() && !parts.IsGone(link));
  parts.limits.CheckDeadlines(In(3));
  CHECK(parts.IsGone(link) && !NextViolation(parts));
}

TEST(OfADepartedPeersRequestsOnlyTheUnsafeStay) {
  Parts parts(1);
  const auto running = parts.Open(RequestOf(1, "/"));
  auto link = parts.Open();
  link.client.Send(HeadOf(1, "/broken-off", "PUT"));
  link.client.Leave();
  parts.reader.ReadFromLine(link.connection, Scheduler::Purpose::kToInspect);
  link.connection.socket().Poll(1);
  parts.settler.Settle(link.connection);
  CHECK(parts.IsGone(link));

  auto whole = parts.Open();
  whole.client.Send(RequestOf(1, "/get") + RequestOf(2, "/post", "POST"));
  whole.client.Leave();
  parts.reader.ReadFromLine(whole.connection, Scheduler::Purpose::kToInspect);
  whole.connection.socket().Poll(1);
  parts.settler.Settle(whole.connection);
  CHECK(parts.scheduler.line().awaited().empty());
  CHECK_EQ(parts.scheduler.Advance(1).request->summary.uri, "/post");
  CHECK(parts.scheduler.line().empty());
}

// Returns the causes of the faults that the app has yet to hear of.
std::vector<std::optional<Violation>> TakeFaults(Parts& parts) {
  std::vector<std::optional<Violation>> faults;
  while (const auto due = parts.notices.Take()) {
    if (due->notice.kind == Notice::Kind::kFault) faults.push_back(due->notice.cause);
  }
  return faults;
}

TEST(TheAppsHeadTimeoutSparesAKeptConnectionAndFastCgi) {
  Parts parts;
  parts.rules.app_sees_connections = true;
  parts.limits.SetHeadTimeout(2 * kSecond);
  auto kept = parts.Open(kHttpGet, Protocol::kHttp);
  parts.Answer(parts.Start());
  const std::array links{parts.Open("", Protocol::kHttp), parts.Open("GET /", Protocol::kHttp),
                         parts.Open(peer::Begin(1))};
  parts.settler.SettleAll();
  parts.limits.CheckDeadlines(In(1));
  CHECK(TakeFaults(parts).empty());
  parts.limits.CheckDeadlines(In(3));
  CHECK(TakeFaults(parts) == std::vector<std::optional<Violation>>(2, Violation::kReadTimeout));
  CHECK(kept.connection.Is(State::kIdle) && links[2].connection.Is(State::kBusy));
}

TEST(AHeadThatIsLateByBothLimitsIsStillLeftToTheApp) {
  Parts parts;
  parts.rules.app_sees_connections = true;
  parts.limits.SetHeadTimeout(parts.timeouts.read);
  auto link = parts.Open("GET /", Protocol::kHttp);
  parts.settler.Settle(link.connection);
  parts.limits.CheckDeadlines(In(11));
  CHECK(!parts.IsGone(link) && TakeFaults(parts).size() == 1);
  CHECK_EQ(parts.pool.Totals().protocol_errors, 1);
}

TEST(AFaultThatTheAppIgnoresDoesNotHoldItsConnectionForEver) {
  for (const bool is_cut_short : {false, true}) {
    Parts parts;
    parts.rules.app_sees_connections = true;
    auto link = parts.Open(is_cut_short ? "GET /" : "?", Protocol::kHttp);
    if (is_cut_short) link.client.ShutDown();
    parts.reader.Read(link.connection, MonotonicNow());
    parts.settler.Settle(link.connection);
    parts.limits.CheckDeadlines(In(3));
    CHECK(TakeFaults(parts).size() == 1 && !link.client.IsClosed());
    if (!is_cut_short) {
      link.client.Send("more");
      parts.reader.Read(link.connection, In(39));
    }
    parts.limits.CheckDeadlines(In(40));
    CHECK(link.client.IsClosed());
  }
}

TEST(AnAnsweredRequestWhoseBodyStallsIsLostWithoutASecondReply) {
  Parts parts;
  auto link = parts.Open(kHalfPost, Protocol::kHttp);
  const Job& job = parts.Start();
  job.request->outlives_reply = true;
  link.connection.session().WriteHead(*job.request, kOk);
  link.connection.session().WriteBody(*job.request, {"", true}, link.connection.socket());
  parts.settler.Settle(link.connection);
  parts.limits.CheckDeadlines(In(11));
  CHECK(job.request == nullptr && job.status == 200 && !job.left_body);
  CHECK(link.client.IsClosed() && link.client.Received().ends_with("\r\n0\r\n\r\n"));
}

TEST(NoticesDoNotPileUpBehindABlockedApp) {
  Parts parts;
  parts.rules.app_sees_connections = true;
  parts.events.SetAnnouncing(true);
  std::string last_reply;
  for (int i = 0; i < 200; ++i) {
    auto link = parts.Open(std::string(60'000, '?'), Protocol::kHttp);
    parts.settler.Settle(link.connection);
    last_reply = link.client.Received();
    parts.settler.Close(link.connection);
  }
  size_t held = 0;
  while (const auto due = parts.notices.Take()) held += due->notice.bytes.size();
  CHECK(held < 10'000'000 && last_reply.starts_with("HTTP/1.1 400 "));
  const auto link = parts.Open("?", Protocol::kHttp);
  CHECK_EQ(TakeFaults(parts).size(), 1);
}

TEST(TheLargestHoarderIsTurnedAwayFirst) {
  Parts parts(10, 2200);
  auto small = parts.Open();
  auto large = parts.Open();
  for (const auto& [link, size] : {std::pair(&small, 600), std::pair(&large, 1000)}) {
    link->client.Send(HeadOf(1, "/", "POST") +
                      peer::Record(RecordType::kStdin, 1, std::string(size, 'x')));
    link->connection.Read(parts.reader.buffer(), 1);
    parts.settler.Settle(link->connection);
  }
  CHECK(parts.budget.IsExceeded());
  parts.limits.CheckMemory();
  CHECK(large.client.Has("Status: 503") && small.client.Received().empty());
}

}  // namespace

}  // namespace blade::transport
