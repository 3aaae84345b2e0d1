// These sessions serve an app that sees connections, and so answers for them itself.

#include "check.h"
#include "protocol/http_peer.h"

namespace peer {
namespace {

TEST(AFaultyHeadIsLeftToTheAppAndNothingMoreIsParsed) {
  const std::string smuggling = "POST / HTTP/1.1\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\n";
  for (const std::string& bytes : {smuggling, std::string("?"), "GET /" + std::string(1000, 'a')}) {
    HttpRecorder session(kSeeingRules);
    session.Feed(bytes, 1);
    session.Feed(kHttpGet, 2);
    CHECK(session.faults == std::vector{bytes});
    CHECK(session.ready.empty() && session.outbox().empty() && session.unparsed().empty());
    CHECK(session.state() == Session::State::kOpen && !session.IsBetweenRequests());
  }
}

TEST(AProxyHeaderIsNamedHoweverItIsCut) {
  using namespace std::string_view_literals;
  for (const std::string_view header : {"PROXY UNKNOWN\r\n"sv, "\r\n\r\n\0\r\nQUIT\n"sv}) {
    for (size_t cut = 0; cut < header.size(); ++cut) {
      HttpRecorder session(kSeeingRules);
      session.Feed(header.substr(0, cut), 1);
      session.Feed(header.substr(cut), 1);
      CHECK_EQ(std::ranges::count(session.violations, Violation::kProxyProtocol), 1);
    }
  }
}

TEST(AFaultyChunkLosesOnlyARequestThatTheAppHasNotBeenGiven) {
  for (const bool is_given : {false, true}) {
    HttpRecorder session(kSeeingRules);
    session.starts_jobs = is_given;
    session.Feed(kChunkedPost + "1\r\na\r\n?\r\n", 1);
    CHECK(session.faults.at(0).starts_with("POST ") && session.faults.at(0).ends_with("?\r\n"));
    CHECK_EQ(session.current() != nullptr, is_given);
  }
}

TEST(TheSecondRefusalOfARequestIsOurs) {
  HttpRecorder session(kSeeingRules);
  session.Feed(kHalfPost, 1);
  session.Refuse(*session.current(), Violation::kReadTimeout);
  session.Feed("llo", 2);
  CHECK(session.outbox().empty() && session.current()->body.unread == "he");
  session.Refuse(*session.current(), Violation::kReadTimeout);
  CHECK(session.faults.size() == 1 && session.outbox().bytes().starts_with("HTTP/1.1 408 "));
  CHECK_EQ(session.state(), Session::State::kClosing);
}

TEST(AHeadThatIsCutShortIsAFault) {
  HttpRecorder session(kSeeingRules);
  session.Feed("GET /", 1);
  session.EndInput();
  CHECK(session.faults == std::vector<std::string>{"GET /"});
}

TEST(ThePoolsOwnLimitsAreNotLeftToTheApp) {
  HttpRecorder session(kSeeingRules);
  session.Feed("POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 1001\r\n\r\n", 1);
  CHECK(session.faults.empty() && session.outbox().bytes().starts_with("HTTP/1.1 413 "));
}

TEST(TheAppJudgesAMissingHostAndAnExpectation) {
  HttpRecorder session(kSeeingRules);
  session.Feed("GET / HTTP/1.1\r\nExpect: more\r\n\r\n", 1);
  CHECK(session.ready.size() == 1 && session.violations.empty());
}

TEST(AClientThatWasNeverToldToContinueLosesItsConnection) {
  for (const int interim : {100, 103}) {
    HttpRecorder session(kSeeingRules);
    Socket socket;
    session.Feed("PUT / HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 5\r\n\r\n",
                 1);
    CHECK(session.outbox().empty());
    session.WriteInterim(*session.current(), {interim, "", 0, 0});
    session.Answer("no", socket);
    CHECK_EQ(session.state() == Session::State::kClosing, interim != 100);
    CHECK_EQ(socket.bytes.find("Connection: close") != std::string::npos, interim != 100);
  }
}

TEST(ShutLosesTheRequestAndSendsItsLastWords) {
  for (const bool lingers : {false, true}) {
    HttpRecorder session(kSeeingRules);
    session.Feed(kHttpGet + kHttpGet, 1);
    session.Shut("bye", lingers);
    session.Feed(kHttpGet, 2);
    CHECK(session.losses == std::vector{std::optional(Violation::kClosedByApp)});
    CHECK(session.state() == Session::State::kClosing && session.ready.size() == 1);
    CHECK(session.outbox().bytes() == "bye" && session.may_send_more() == lingers);
    CHECK(!session.PeerIsSending());
  }
}

TEST(LastWordsNeverBecomePartOfAReply) {
  HttpRecorder session(kSeeingRules);
  session.Feed(kHttpGet, 1);
  session.WriteHead(*session.current(), {200, "", 0, 3});
  session.Shut("bye", true);
  CHECK(session.outbox().bytes().ends_with("\r\n\r\n"));
}

TEST(ShutDoesNotTurnAResetIntoAClose) {
  HttpRecorder session(kSeeingRules);
  session.Break(Violation::kWriteTimeout);
  session.Shut("bye", true);
  CHECK(session.state() == Session::State::kBroken && session.outbox().empty());
}

}  // namespace
}  // namespace peer
