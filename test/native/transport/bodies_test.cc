// These bodies outlive their replies or their clients.

#include "transport/worker.h"

namespace blade::transport {
namespace {

// This lacks the last three bytes of its body.
std::string HalfUpload(bool keep = true) {
  const std::string params = peer::Pairs({{"REQUEST_METHOD", "PUT"}, {"CONTENT_LENGTH", "5"}});
  return peer::Begin(1, keep) + peer::Record(RecordType::kParams, 1, params) +
         peer::Record(RecordType::kParams, 1) + peer::Record(RecordType::kStdin, 1, "he");
}

std::string EndOfUpload(std::string_view rest) {
  return peer::Record(RecordType::kStdin, 1, rest) + peer::Record(RecordType::kStdin, 1);
}

TEST(AJobOutlivesItsReplyAndLeavesItsConnectionFit) {
  for (const bool is_http : {false, true}) {
    Pool pool(is_http ? Protocol::kHttp : Protocol::kFastCgi);
    Worker worker(pool);
    Replies& replies = worker.server.replies();
    Client client = pool.Connect(is_http ? kHalfPost : HalfUpload());
    const JobId job = worker.Hold();
    replies.KeepInput(job);
    worker.Answer(job, "early");
    CHECK(client.Received().find("early") != std::string::npos);
    client.Send(is_http ? "llo" : EndOfUpload("llo"));
    worker.RunUntil([&] { return worker.HasNotice(Notice::Kind::kBodyArrived); });
    CHECK_EQ(replies.Read(job, false).bytes, "hello");
    replies.Abandon(job);
    client.Send(is_http ? kHttpGet : RequestOf(1, "/"));
    worker.RunUntil([&] { return worker.served.size() == 2; });
    CHECK(pool.Totals().requests == 2 && pool.Totals().protocol_errors == 0);
  }
}

TEST(APeerMayAwaitTheCloseAndLeaveWithItsLastByte) {
  Pool pool;
  Worker worker(pool);
  Client client = pool.Connect(HalfUpload(false));
  const JobId job = worker.Hold();
  worker.server.replies().KeepInput(job);
  worker.Answer(job, "early");
  CHECK(client.Has("early") && client.IsClosed());
  client.Send(EndOfUpload("llo"));
  client.Leave();
  worker.RunUntil([&] { return worker.HasNotice(Notice::Kind::kAbort); });
  const auto input = worker.server.replies().Read(job, false);
  CHECK(input.bytes == "hello" && input.ended);
}

TEST(OnlyAWholeBodyOutlivesItsRequest) {
  for (const std::string& rest : {EndOfUpload("llo"), EndOfUpload("l"), std::string()}) {
    Pool pool;
    Worker worker(pool);
    Client client = pool.Connect(HalfUpload());
    const JobId job = worker.Hold();
    client.Send(rest);
    client.Leave();
    worker.RunUntil([&] { return worker.HasNotice(Notice::Kind::kAbort); });
    const auto input = worker.server.replies().Read(job, false);
    CHECK_EQ(input.ended, rest == EndOfUpload("llo"));
    CHECK_EQ(input.bytes, input.ended ? "hello" : "");
  }
}

}  // namespace
}  // namespace blade::transport
