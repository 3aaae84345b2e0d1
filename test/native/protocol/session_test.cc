#include "check.h"
#include "protocol/peer.h"

namespace peer {
namespace {

const Head kOk{200, "", 0, std::nullopt};

TEST(ReadsARequestCutAtAnyTwoBytes) {
  const std::string params = Pairs({{"A", std::string(130, 'a')}, {"CONTENT_LENGTH", "5"}});
  const std::string bytes =
      Begin(258) + Record(RecordType::kParams, 258, params.substr(0, 3), 5) +
      Record(RecordType::kParams, 258, params.substr(3)) + Record(RecordType::kParams, 258, {}, 2) +
      Record(RecordType::kStdin, 258, "hello", 3) + Record(RecordType::kStdin, 258);
  for (size_t first = 0; first <= bytes.size(); ++first) {
    for (size_t second = first; second <= bytes.size(); ++second) {
      Recorder session;
      session.Feed(bytes.substr(0, first), 0);
      session.Feed(bytes.substr(first, second - first), 0);
      session.Feed(bytes.substr(second), 0);
      CHECK(session.ready == std::vector<uint16_t>{258});
      const Request& request = *session.Find(258);
      CHECK_EQ(request.params, params);
      CHECK_EQ(request.body.unread, "hello");
      CHECK(!request.AwaitsInput());
    }
  }
}

TEST(WritesAReplyThroughASocketThatFillsAtAnyByte) {
  std::string body(20'000, 0);
  for (size_t i = 0; i < body.size(); ++i) body[i] = static_cast<char>(i % 251);
  for (size_t room = 0; room < body.size() + 200;
       room += room % 8200 < 60 || room > 19'990 ? 1 : 37) {
    Recorder session;
    Socket socket;
    session.Feed(Get(1), 0);
    session.WriteHead(*session.Find(1), kOk);
    socket.room = room;
    for (std::string_view rest = body; !rest.empty(); socket.room = 9000) {
      rest.remove_prefix(session.WriteBody(*session.Find(1), {rest, true, true}, socket));
      CHECK(session.outbox().size() < 8300);
    }
    session.outbox().Flush(socket);

    std::string_view bytes = socket.bytes;
    const auto records = Decode(bytes);
    std::string output;
    for (size_t i = 0; i + 1 < records.size(); ++i) output += records[i].content;
    CHECK(bytes.empty() && session.IsBetweenRequests());
    CHECK(output == "Status: 200 OK\r\n\r\n" + body);
    CHECK_EQ(records.back().header.type, RecordType::kEndRequest);
  }
}

TEST(AViolationSpoilsAReplyThatHasBegun) {
  Recorder session;
  session.Feed(Get(1), 0);
  session.WriteHead(*session.Find(1), kOk);
  session.Break(Violation::kBadFraming);
  std::string_view bytes = session.outbox().bytes();
  Decode(bytes);
  CHECK(!bytes.empty() && bytes[0] != kVersion);
}

TEST(JoinsSmallWritesIntoOneRecord) {
  Recorder session;
  Socket socket;
  session.Feed(Get(1), 0);
  session.WriteHead(*session.Find(1), kOk);
  session.WriteBody(*session.Find(1), {"a"}, socket);
  session.WriteBody(*session.Find(1), {"b", true}, socket);
  CHECK_EQ(socket.bytes, "");
  session.outbox().Flush(socket);
  CHECK_EQ(socket.bytes, Record(RecordType::kStdout, 1, "Status: 200 OK\r\n\r\nab") +
                             Record(RecordType::kStdout, 1) +
                             Record(RecordType::kEndRequest, 1, std::string(8, 0)));
}

TEST(APausedRequestCanBeCarriedToAnotherSession) {
  Recorder first;
  first.admission.wait = true;
  first.Feed(Get(7) + Get(9), 0);
  CHECK(first.paused() && first.IsBetweenRequests() && first.ready.empty());
  Recorder second;
  second.Feed(first.unparsed(), 0);
  CHECK(second.ready == std::vector<uint16_t>{7, 9});
}

TEST(IsNotBetweenRequestsWithinARecord) {
  Recorder session;
  const std::string stray = Record(RecordType::kStdin, 1, "late", 2);
  session.Feed(stray.substr(0, stray.size() - 1), 0);
  CHECK(!session.IsBetweenRequests());
  session.Feed(stray.substr(stray.size() - 1), 0);
  CHECK(session.IsBetweenRequests());
}

TEST(StopsAnsweringAPeerThatDoesNotRead) {
  Recorder session;
  std::string flood;
  for (int i = 0; i < 20'000; ++i) flood += Record(RecordType{99}, 0);
  session.Feed(flood, 0);
  CHECK(session.paused() && session.outbox().size() < 140'000);
  Socket socket;
  while (session.paused()) {
    session.outbox().Flush(socket);
    session.Feed({}, 0);
  }
  session.outbox().Flush(socket);
  CHECK_EQ(socket.bytes.size(), 20'000 * 16);
}

TEST(AnEndOfInputLosesOnlyUnfinishedRequests) {
  Recorder whole;
  whole.Feed(Get(1), 0);
  whole.EndInput();
  CHECK(whole.lost.empty());
  Recorder cut;
  cut.Feed(Begin(1), 0);
  cut.EndInput();
  CHECK(cut.lost == std::vector<uint16_t>{1});
}

TEST(AnAuthorizerAwaitsNoBody) {
  Recorder session;
  session.Feed(Begin(1, true, Role::kAuthorizer) +
                   Record(RecordType::kParams, 1, Pairs({{"CONTENT_LENGTH", "99999"}})) +
                   Record(RecordType::kParams, 1),
               0);
  CHECK(session.violations.empty() && !session.AwaitsInput());
}

}  // namespace
}  // namespace peer
