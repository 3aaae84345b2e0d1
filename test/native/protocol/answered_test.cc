// These requests outlive their replies, so that the app can go on reading their bodies.

#include "check.h"
#include "protocol/http_peer.h"

namespace peer {
namespace {

void AnswerEarly(blade::protocol::Session& session, Request& request) {
  Socket socket;
  request.outlives_reply = true;
  session.WriteHead(request, {200, "", 0, 2});
  session.WriteBody(request, {"ok", true}, socket);
  session.outbox().Flush(socket);
}

std::string Upload(uint16_t id, bool keep = true) {
  return Begin(id, keep) + Record(RecordType::kParams, id, Pairs({{"CONTENT_LENGTH", "5"}})) +
         Record(RecordType::kParams, id) + Record(RecordType::kStdin, id, "he");
}

TEST(AnHttpBodyGoesOnAfterItsReplyAndHoldsBackTheNextRequest) {
  HttpRecorder session;
  session.Feed(kHalfPost, 1);
  AnswerEarly(session, *session.current());
  session.Feed("llo" + kHttpGet, 2);
  CHECK(session.current()->body.unread == "hello" && session.ready.size() == 1);
  session.Abandon(*session.current());
  session.Feed({}, 3);
  CHECK(session.ready.size() == 2 && session.outbox().empty());
}

TEST(TheRestOfAnAbandonedHttpBodyIsNoRequest) {
  HttpRecorder session;
  session.Feed(kHalfPost, 1);
  AnswerEarly(session, *session.current());
  session.Abandon(*session.current());
  session.Feed("GET" + kHttpGet, 2);
  CHECK(session.ready.size() == 2 && session.violations.empty());
}

TEST(AFaultInAnAnsweredBodyClosesWithoutAWord) {
  HttpRecorder session(kSeeingRules);
  session.Feed(kChunkedPost, 1);
  AnswerEarly(session, *session.current());
  session.Feed("?\r\n" + kHttpGet, 2);
  CHECK(session.faults.empty() && session.outbox().empty() && session.ready.size() == 1);
  CHECK_EQ(session.state(), Session::State::kClosing);
}

TEST(AnEndOfInputAfterTheReplyCausesNoReset) {
  HttpRecorder http;
  http.Feed(kHalfPost, 1);
  AnswerEarly(http, *http.current());
  http.EndInput();
  CHECK(http.state() == Session::State::kClosing && http.losses.size() == 1);

  Recorder fastcgi;
  fastcgi.Feed(Upload(1) + Get(2), 1);
  AnswerEarly(fastcgi, *fastcgi.Find(1));
  fastcgi.EndInput();
  CHECK(fastcgi.lost == std::vector<uint16_t>{1});
}

TEST(AnAnsweredFastCgiRequestWritesNothingMoreHoweverItEnds) {
  for (int way = 0; way < 4; ++way) {
    Recorder session;
    Socket socket;
    session.Feed(Upload(1), 1);
    Request& request = *session.Find(1);
    AnswerEarly(session, request);
    session.Feed(Record(RecordType::kStdin, 1, "l"), 2);
    CHECK_EQ(request.body.unread, "hel");
    CHECK_THROWS(session.WriteBody(request, {"", true}, socket), "has ended");
    if (way == 0) session.Abandon(request);
    if (way == 1) session.Feed(Record(RecordType::kAbortRequest, 1), 3);
    if (way == 2) session.Refuse(request, Violation::kReadTimeout);
    if (way == 3) session.Break(Violation::kWriteTimeout);
    CHECK(session.requests().empty() && session.outbox().empty());
    CHECK_EQ(session.IsBetweenRequests(), way != 3);
  }
}

TEST(AWebServerMayReuseTheIdOfAnAnsweredRequest) {
  Recorder session;
  session.Feed(Upload(1), 1);
  AnswerEarly(session, *session.Find(1));
  session.Feed(Get(1), 2);
  CHECK(session.ready.size() == 2 && session.lost.size() == 1 && session.violations.empty());
}

TEST(TheRequestThatReusesAnIdCanStillMove) {
  Recorder session;
  session.Feed(Upload(1), 1);
  AnswerEarly(session, *session.Find(1));
  session.admission.wait = true;
  session.Feed(Get(1), 2);
  CHECK(session.IsBetweenRequests() && session.unparsed() == Get(1));
}

TEST(NoRequestBeginsAfterTheLastReplyOfAConnection) {
  for (const uint16_t id : {1, 2}) {
    Recorder session;
    session.Feed(Upload(1, false), 1);
    AnswerEarly(session, *session.Find(1));
    session.Feed(Get(id), 2);
    CHECK(session.state() == Session::State::kClosing && session.ready.size() == 1);
  }
}

TEST(AnsweredRequestsDoNotCountAsMultiplexed) {
  Recorder session;
  for (size_t id = 1; id <= kRules.max_multiplexed + 1; ++id) {
    session.Feed(Upload(id), 1);
    CHECK(session.violations.empty());
    AnswerEarly(session, *session.Find(id));
  }
}

}  // namespace
}  // namespace peer
