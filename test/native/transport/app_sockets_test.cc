#include "transport/worker.h"

namespace blade::transport {
namespace {

using Kind = Notice::Kind;
using Ending = AppSockets::Ending;

// Holds a worker whose app sees its HTTP connections.
struct Seeing {
  explicit Seeing(bool announces = false, uint64_t queue_timeout = 0)
      : worker(pool, 10, queue_timeout) {
    worker.server.ShowConnections({.announces = announces});
  }

  Notice Await(Kind kind) {
    worker.RunUntil([&] { return worker.HasNotice(kind); });
    return *std::ranges::find(worker.notices, kind, &Notice::kind);
  }

  std::vector<Kind> Kinds() const {
    std::vector<Kind> kinds;
    kinds.reserve(worker.notices.size());
    for (const Notice& notice : worker.notices) kinds.push_back(notice.kind);
    return kinds;
  }

  Pool pool{Protocol::kHttp};
  Worker worker;
  AppSockets& sockets = worker.server.app_sockets();
};

TEST(AConnectionIsAnnouncedAndTappedBeforeItsRequestAndClosedLast) {
  Seeing app(true);
  Client client = app.pool.Connect(kHttpGet);
  app.worker.Hold();
  CHECK(app.Kinds() == std::vector{Kind::kOpened, Kind::kTapped});
  CHECK(app.Await(Kind::kOpened).bytes.find("REMOTE_ADDR") != std::string::npos);
  CHECK_EQ(app.Await(Kind::kTapped).bytes, kHttpGet);

  const ConnectionId id = app.worker.last_connection;
  app.sockets.Mark(id, &Connection::AppUse::is_tapped, false);
  client.Send("GET");
  app.worker.RunUntil([&] { return app.sockets.Count(id).value().read == kHttpGet.size() + 3; });
  client.Leave();
  const Notice closed = app.Await(Kind::kClosed);
  CHECK(app.Kinds() == std::vector{Kind::kOpened, Kind::kTapped, Kind::kAbort, Kind::kClosed});
  CHECK(std::cmp_equal(closed.number, id) && closed.traffic.peer == Traffic::Peer::kEnded);
}

TEST(AConnectionThatIsEndedAsItOpensHasNoRequestServed) {
  Seeing app(true);
  app.worker.on_notice = [&](const Notice& notice) {
    if (notice.kind == Kind::kOpened) app.sockets.End(notice.number, Ending::kClose, "");
  };
  Client client = app.pool.Connect(kHttpGet);
  app.Await(Kind::kClosed);
  CHECK(app.worker.served.empty() && client.IsClosed() && client.Received().empty());
}

TEST(AFaultFollowsAnOpeningAndIsCountedOnce) {
  Seeing app;
  Client client = app.pool.Connect("?");
  const Notice fault = app.Await(Kind::kFault);
  CHECK(app.Kinds() == std::vector{Kind::kViolation, Kind::kOpened, Kind::kFault});
  CHECK(fault.cause == Violation::kBadHttp && fault.bytes == "?");
  app.sockets.End(fault.number, Ending::kLinger, "HTTP/1.1 400 No\r\n\r\n");
  CHECK(client.IsClosed() && client.Received() == "HTTP/1.1 400 No\r\n\r\n");
  client.Send("It lingers, so this is still read.");
  client.Leave();
  app.Await(Kind::kClosed);
  CHECK(app.pool.Totals().requests == 1 && app.pool.Totals().protocol_errors == 1);
}

TEST(AnEndFromWithinTheHandlerLeavesTheJobToTheApp) {
  for (const Ending ending : {Ending::kClose, Ending::kReset}) {
    Seeing app;
    app.worker.handler = [&](JobId, const std::string&) {
      const ConnectionId id = app.worker.last_connection;
      app.sockets.End(id, ending, "HTTP/1.1 408 Late\r\n\r\n");
      CHECK_EQ(app.sockets.Count(id).value().read, kHttpGet.size());
      return false;
    };
    Client client = app.pool.Connect(kHttpGet);
    const Notice abort = app.Await(Kind::kAbort);
    CHECK(abort.cause == Violation::kClosedByApp && client.IsClosed());
    CHECK_EQ(abort.number, ending == Ending::kReset ? 0 : 408);
    CHECK_EQ(client.Received().empty(), ending == Ending::kReset);
    app.worker.server.replies().Abandon(abort.job);
    CHECK_EQ(app.pool.Totals().requests, 1);

    const auto id = static_cast<ConnectionId>(app.Await(Kind::kClosed).number);
    app.sockets.End(id, ending, "");
    CHECK(!app.sockets.IsIdle(id) && !app.sockets.Take(id));
  }
}

TEST(OnlyAConnectionBetweenTwoRequestsIsIdle) {
  Seeing app(true);
  Client client = app.pool.Connect();
  const auto id = static_cast<ConnectionId>(app.Await(Kind::kOpened).number);
  CHECK(!app.sockets.IsIdle(id));
  client.Send(kHttpGet);
  const JobId job = app.worker.Hold();
  CHECK(!app.sockets.IsIdle(id));
  app.worker.Answer(job, "done");
  CHECK(app.sockets.IsIdle(id));
  CHECK_EQ(app.sockets.Count(id).value().written, client.Received().size());
}

TEST(ATakenSocketComesWithAllThatIsUnparsedOrUnsent) {
  Seeing app;
  Client client = app.pool.Connect(kHttpGet + "next");
  const JobId job = app.worker.Hold();
  const ConnectionId id = app.worker.last_connection;
  const std::string body(size_t{4} << 20, 'x');
  app.sockets.Mark(id, &Connection::AppUse::is_being_taken, true);
  app.worker.server.replies().WriteHead(job, {200, "", 0, body.size()});
  CHECK_EQ(app.worker.server.replies().WriteBody(job, body, false), body.size());
  const AppSockets::Taken taken = app.sockets.Take(id).value();
  CHECK(taken.input == "next" && (client.Received() + taken.output).ends_with("\n" + body));
  app.Await(Kind::kClosed);
  client.Send("raw");
  CHECK(!client.IsClosed() && IsReadable(taken.socket.get()));
}

TEST(InputThatCameWithAConnectionCountsAsRead) {
  Seeing app;
  const auto [socket, client] = SocketPair();
  CHECK(app.pool.handover.Send(socket.get(), Protocol::kHttp, 0, kHttpGet));
  app.worker.Hold();
  CHECK_EQ(app.sockets.Count(app.worker.last_connection).value().read, kHttpGet.size());
}

TEST(ARetiringWorkerReportsAMovedConnectionBeforeItsOwnEnd) {
  Seeing app;
  Client client = app.pool.Connect(kHttpGet);
  app.worker.Answer(app.worker.Hold(), "done");
  app.worker.server.wind_down().Retire();
  app.Await(Kind::kStopped);
  CHECK(app.Kinds() == std::vector{Kind::kClosed, Kind::kStopped} && !client.IsClosed());
}

TEST(TheAppHearsNothingOfAConnectionThatTheStewardRefused) {
  Seeing app(false, 100 * kMillisecond);
  Client first = app.pool.Connect(kHttpGet);
  app.worker.handler = [&](JobId, const std::string&) {
    Client late = app.pool.Connect("GET / HTTP/1.0\r\n\r\n");
    WaitFor([&] { return late.Received().starts_with("HTTP/1.1 503 "); });
    return true;
  };
  app.worker.RunUntil([&] { return !first.Received().empty(); });
  app.worker.server.wind_down().Retire();
  app.Await(Kind::kStopped);
  CHECK_EQ(std::ranges::count(app.worker.notices, Kind::kClosed, &Notice::kind), 1);
}

}  // namespace
}  // namespace blade::transport
