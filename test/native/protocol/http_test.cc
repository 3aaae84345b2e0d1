#include "check.h"
#include "protocol/http_peer.h"

namespace peer {
namespace {

std::string BodyOf(const std::string& reply) { return reply.substr(reply.find("\r\n\r\n") + 4); }

TEST(ReadsAnHttpRequestCutAtAnyTwoBytes) {
  const std::string bytes =
      "\r\n" + kChunkedPost + "2;a=\"b\"\r\nhe\r\n03\r\nllo\r\n0\r\nA: b\r\n\r\n" + kHttpGet;
  for (size_t first = 0; first <= bytes.size(); ++first) {
    for (size_t second = first; second <= bytes.size(); ++second) {
      HttpRecorder session;
      session.Feed(bytes.substr(0, first), 1);
      session.Feed(bytes.substr(first, second - first), 1);
      session.Feed(bytes.substr(second), 1);
      CHECK_EQ(session.ready.size(), 1);
      CHECK_EQ(session.current()->body.unread, "hello");
      CHECK_EQ(session.current()->trailers, "\1\1Ab");
      CHECK_EQ(session.unparsed(), kHttpGet);
      CHECK(!session.AwaitsInput() && !session.TakesInput());
    }
  }
}

TEST(WritesAChunkThroughASocketThatFillsAtAnyByte) {
  std::string body(9000, 0);
  for (size_t i = 0; i < body.size(); ++i) body[i] = static_cast<char>(i % 251);
  for (size_t room = 0; room < body.size() + 200; room += room < 150 || room > 8990 ? 1 : 37) {
    HttpRecorder session;
    Socket socket;
    session.Feed(kHttpGet, 1);
    session.WriteHead(*session.current(), {200, "", 0, std::nullopt});
    session.SetTrailers({0, "A\nb\n", 1, std::nullopt});
    socket.room = room;
    for (std::string_view rest = body; !rest.empty(); socket.room = SIZE_MAX) {
      // A zero is harmless before a chunk's size, and nowhere else.
      CHECK_EQ(session.PadOutput(), socket.room == room);
      rest.remove_prefix(session.WriteBody(*session.current(), {rest, true, true}, socket));
    }
    session.outbox().Flush(socket);
    CHECK(BodyOf(socket.bytes) == "02328\r\n" + body + "\r\n0\r\nA: b\r\n\r\n");
    CHECK(session.IsBetweenRequests());
  }
}

TEST(TimesAHeadFromItsFirstByte) {
  HttpRecorder session;
  session.Feed("\r", 1);
  session.Feed("\n", 2);
  CHECK_EQ(session.partial_head_since(), 0);
  session.Feed(kHttpGet.substr(0, 5), 3);
  session.Feed(kHttpGet.substr(5, 5), 4);
  CHECK_EQ(session.partial_head_since(), 3);
  session.Feed(kHttpGet.substr(10), 5);
  CHECK_EQ(session.partial_head_since(), 0);
}

TEST(JudgesALongHeadAlikeHoweverItArrives) {
  const std::string bytes = "GET /" + std::string(kHttpRules.max_params, 'a') + "\n";
  for (const size_t cut : {bytes.size(), bytes.size() - 1}) {
    HttpRecorder session;
    session.Feed(bytes.substr(0, cut), 1);
    session.Feed(bytes.substr(cut), 1);
    CHECK(session.violations == std::vector{Violation::kMaxParams});
  }
}

TEST(AnHttpConnectionCanMoveOnlyBetweenRequests) {
  HttpRecorder first;
  Socket socket;
  first.Feed(kChunkedPost + "1\r\n", 1);
  first.Answer("early", socket);
  CHECK(!first.IsBetweenRequests());
  first.admission.wait = true;
  first.Feed("a\r\n0\r\n\r\n" + kHttpGet, 2);
  CHECK(first.paused() && first.IsBetweenRequests());
  HttpRecorder second;
  second.Feed(first.unparsed(), 3);
  CHECK_EQ(Summarize(second.ready.at(0))->method, "GET");
}

TEST(ClosesAtOnceOnlyIfTheClientHasSaidThatItIsDone) {
  for (const bool client_asks : {true, false}) {
    HttpRecorder session;
    Socket socket;
    session.Feed(client_asks ? "GET / HTTP/1.0\r\n\r\n" : kHttpGet, 1);
    session.WriteHead(*session.current(), {200, "Connection\nclose\n", 1, 0});
    session.WriteBody(*session.current(), {"", true}, socket);
    CHECK_EQ(session.state(), Session::State::kClosing);
    CHECK_EQ(session.may_send_more(), !client_asks);
  }
}

TEST(AnUpgradeKeepsEveryByteThatFollowsIt) {
  HttpRecorder session;
  session.Feed("GET / HTTP/1.1\r\nHost: a\r\nConnection: upgrade\r\nUpgrade: b\r\n\r\n\r\n", 1);
  session.Feed(kHttpGet, 2);
  CHECK_EQ(session.unparsed(), "\r\n" + kHttpGet);
}

TEST(ADroppedRequestLetsNoLaterReplyTakeItsPlace) {
  HttpRecorder session;
  session.Feed(kHttpGet + kHttpGet, 1);
  session.Drop(*session.current());
  session.Feed({}, 2);
  CHECK_EQ(session.state(), Session::State::kBroken);
  CHECK(session.ready.size() == 1 && session.outbox().empty());
}

TEST(RefusesAnUnknownMethodAsSoonAsItShows) {
  for (const char* start : {"SSH-2", "GETS", "GE /", "get", " ", "UNSUBSCRIBED", "GET\r"}) {
    HttpRecorder session;
    session.Feed(start, 1);
    CHECK(session.outbox().bytes().starts_with("HTTP/1.1 400 "));
  }
  HttpRecorder session;
  for (const char byte : std::string_view("UNSUBSCRIBE / HTTP/1.0\r\n\r\n")) {
    session.Feed({&byte, 1}, 1);
  }
  CHECK(session.violations.empty() && session.ready.size() == 1);
}

TEST(JudgesAnUnknownMethodAlikeHoweverItArrives) {
  const std::string bytes = "GOT /" + std::string(kHttpRules.max_params, 'a');
  for (const size_t cut : {bytes.size(), size_t{5}}) {
    HttpRecorder session;
    session.Feed(bytes.substr(0, cut), 1);
    session.Feed(bytes.substr(cut), 1);
    CHECK(session.violations == std::vector{Violation::kBadHttp});
  }
}

TEST(ConnectIsAnUpgradeForAnAppThatTakesIt) {
  const std::string head = "CONNECT a:1 HTTP/1.1\r\nHost: a\r\n";
  HttpRecorder unwilling;
  unwilling.Feed(head + "\r\n", 1);
  CHECK(unwilling.ready.empty() && unwilling.outbox().bytes().starts_with("HTTP/1.1 400 "));

  HttpRecorder with_body(kSeeingRules);
  with_body.Feed(head + "Content-Length: 1\r\n\r\na", 1);
  CHECK(with_body.ready.empty() && with_body.faults.size() == 1);

  HttpRecorder session(kSeeingRules);
  Socket socket;
  session.Feed(head + "\r\n\r\n" + kHttpGet, 1);
  CHECK(session.current()->is_upgrade && session.unparsed() == "\r\n" + kHttpGet);
  // What was meant for the tunnel is never taken for a request.
  session.Answer("no", socket);
  session.Feed({}, 2);
  CHECK(session.state() == Session::State::kClosing && session.ready.size() == 1);
}

}  // namespace
}  // namespace peer
