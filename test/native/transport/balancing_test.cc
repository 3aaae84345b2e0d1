#include "transport/parts.h"

namespace blade::transport {
namespace {

TEST(AWorkerThatStopsAcceptingRingsTheBellIfAnyoneWaits) {
  for (const bool anyone_waits : {false, true}) {
    Parts parts(1);
    parts.pool.AddBystander();
    parts.acceptor.Update();
    CHECK(parts.intake.open());
    const auto waiting = anyone_waits ? std::optional(parts.pool.Connect()) : std::nullopt;
    const auto link = parts.Open(RequestOf(1, "/"));
    parts.acceptor.Update();
    CHECK(!parts.intake.open());
    CHECK_EQ(parts.pool.BellHasRung(), anyone_waits);
  }
}

TEST(OnlyNewConnectionsAreOverTheLimit) {
  Parts parts;
  const std::array clients{parts.pool.Connect(), parts.pool.Connect(), parts.pool.Connect()};
  CHECK(!parts.acceptor.Take(0, 1)->is_surplus());
  CHECK(!parts.acceptor.Take(0, 1)->is_surplus());
  CHECK(parts.acceptor.TakeToWait(0) == nullptr);
  const Connection* surplus = parts.acceptor.Take(0, 1);
  CHECK(surplus->is_surplus() && !surplus->CanMove());

  const auto [socket, client] = SocketPair();
  CHECK(parts.pool.handover.Send(socket.get(), protocol::Protocol::kFastCgi, 42, "carried"));
  const Connection* handed = parts.acceptor.Take(1, 1);
  CHECK(!handed->is_surplus() && handed->Is(State::kPaused));
  CHECK(handed->waiting_since() == 42 && handed->session().unparsed() == "carried");
}

TEST(AConnectionMovesOnlyIfSomebodyWillTakeIt) {
  Parts parts(1);
  const auto running = parts.Open(RequestOf(1, "/"));
  auto link = parts.Open(RequestOf(1, "/next"));
  parts.settler.Settle(link.connection);
  CHECK(link.connection.Is(State::kInLine) && !parts.balancer.MoveAway(link.connection));
  parts.pool.AddBystander();
  parts.balancer.ShareLine(false);
  CHECK(parts.IsGone(link) && parts.scheduler.line().empty());
  CHECK_EQ(parts.pool.TakeHandedOver().value(), RequestOf(1, "/next"));
}

TEST(ARetiringWorkerHandsOverWhereAStoppingOneCloses) {
  for (const auto kind : {Phase::kRetiring, Phase::kStopping}) {
    Parts parts;
    auto link = parts.Open(RequestOf(1, "/"));
    parts.phase.Enter(kind, MonotonicNow());
    parts.settler.Settle(link.connection);
    CHECK(!parts.IsGone(link));
    parts.Answer(parts.Start());
    parts.settler.Settle(link.connection);
    CHECK(parts.IsGone(link) && link.client.Has("done"));
    CHECK_EQ(link.client.IsClosed(), kind == Phase::kStopping);
  }
}

TEST(AStoppingWorkerGivesANewConnectionTimeToSpeak) {
  Parts parts;
  auto link = parts.Open();
  parts.settler.Settle(link.connection);
  const uint64_t accepted = link.connection.socket().last_read();
  parts.phase.Enter(Phase::kStopping, MonotonicNow());
  WaitFor([&] {
    parts.settler.Settle(link.connection);
    return parts.IsGone(link);
  });
  CHECK(MonotonicNow() >= accepted + Phase::kStopGrace);
}

TEST(AnExitingWorkerHandsOverConnectionsWithARequestFirst) {
  Parts parts(1);
  const auto idle = parts.Open();
  const auto running = parts.Open(RequestOf(1, "/"));
  const auto paused = parts.Open(RequestOf(1, "/next"));
  parts.balancer.HandOverAll();
  CHECK_EQ(parts.pool.TakeHandedOver().value(), RequestOf(1, "/next"));
  CHECK_EQ(parts.pool.TakeHandedOver().value(), "");
  CHECK(!parts.IsGone(running));
}

TEST(AConnectionThatStaysMovesOnlyWhenItsWorkerLeaves) {
  Parts parts(1);
  parts.pool.AddBystander();
  const auto running = parts.Open(RequestOf(1, "/"));
  auto link = parts.Open(kHttpGet, Protocol::kHttp);
  link.connection.app_use().stays = true;
  parts.settler.Settle(link.connection);
  parts.balancer.ShareLine(false);
  parts.balancer.HandOverLine();
  CHECK(!parts.IsGone(link));
  parts.phase.Enter(Phase::kRetiring, MonotonicNow());
  parts.settler.Settle(link.connection);
  CHECK_EQ(parts.pool.TakeHandedOver().value(), kHttpGet);
}

TEST(AKnownConnectionIsShedOnlyAfterTheAppHasHadItsSay) {
  for (const bool app_adds_state : {false, true}) {
    Parts parts;
    parts.pool.AddBystander();
    auto link = parts.Open("", Protocol::kHttp);
    link.connection.app_use().is_known = true;
    // The second comparison is the first that has an earlier one to go by.
    for (int i = 0; i < 24; ++i) parts.others.ShouldShed(0);
    for (int i = 0; i < 24; ++i) {
      parts.board.CountRequest(200, 0);
      CHECK(!parts.balancer.Rebalance(link.connection));
    }
    link.connection.app_use().stays = app_adds_state;
    parts.balancer.MoveChosen();
    CHECK_EQ(parts.IsGone(link), !app_adds_state);
  }
}

TEST(OnlyAWorkerThatIsClearlyAheadShedsConnections) {
  for (const int others_served : {20, 23}) {
    Parts parts;
    shm::WorkerBoard other(parts.pool.segment, parts.pool.AddWorker());
    other.SetAvailable(true);
    bool shed = false;
    for (int round = 1; round <= 2; ++round) {
      for (int i = 0; i < others_served; ++i) other.CountRequest(200, 0);
      for (int i = 0; i < 26; ++i) parts.board.CountRequest(200, 0);
      for (int i = 0; i < 24; ++i) shed |= parts.others.ShouldShed(round * kSecond);
    }
    CHECK_EQ(shed, others_served == 20);
  }
}

}  // namespace

}  // namespace blade::transport
