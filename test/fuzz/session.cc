// A peer and an app, both erratic. The first bytes script the app; the rest are the peer's.

#include "protocol/peer.h"
#include "require.h"

namespace peer {
namespace {

constexpr size_t kScriptSize = 16;

void Act(Recorder& session, Request& request, Socket& socket, uint8_t choice) {
  static const std::string kBody(70'000, 'b');
  const std::string_view piece = std::string_view(kBody).substr(0, size_t{1} << (choice / 15));
  if (request.is_answered) {
    // Whatever ends such a request, its reply is over.
    const size_t before = session.outbox().size();
    if (choice % 8 == 5) session.Abandon(request);
    if (choice % 8 == 6) session.Refuse(request, Violation::kReadTimeout);
    REQUIRE(session.outbox().size() == before || session.state() == Session::State::kBroken);
    return;
  }
  request.outlives_reply = choice % 5 < 2;
  switch (choice % 8) {
    case 0:
      return session.WriteHead(request, {200, "", 0, std::nullopt});
    case 1:
      return session.WriteHead(request, {200, "", 0, piece.size()});
    case 2:
    case 3:
      session.WriteBody(request, {piece, choice % 2 == 1, choice % 3 == 0}, socket);
      return;
    case 4:
      return session.WriteErrors(request, piece);
    case 5:
      return session.Abandon(request);
    case 6:
      return session.Refuse(request, Violation::kReadTimeout);
    default:
      request.body.unread.clear();
  }
}

void CheckBounds(const Recorder& session) {
  const size_t unanswered = std::ranges::count(session.requests(), false, &Request::is_answered);
  REQUIRE(unanswered <= kRules.max_multiplexed);
  REQUIRE(session.state() == Session::State::kOpen || session.requests().empty());
  for (const auto& request : session.requests()) {
    REQUIRE(request->params.size() <= kRules.max_params);
    REQUIRE(request->body.unread.size() <= kRules.max_body);
    REQUIRE(session.Find(request->id) == request.get());
  }
}

void Run(std::string_view script, std::string_view input) {
  Recorder session;
  Socket socket;
  for (size_t step = 0; !input.empty() && session.state() != Session::State::kBroken; ++step) {
    const auto choice = static_cast<uint8_t>(script[step % kScriptSize]);
    session.admission.wait = choice % 7 == 0;
    socket.room = size_t{choice} * choice;
    const std::string_view piece = input.substr(0, choice % 61 + 1);
    input.remove_prefix(piece.size());
    // As for a batch, which reads ahead only on an idle connection.
    const bool stashed =
        choice % 3 == 0 && session.IsBetweenRequests() && session.unparsed().empty();
    if (stashed) session.Stash(piece);
    session.Feed(stashed ? std::string_view() : piece, step);
    CheckBounds(session);
    if (session.requests().empty()) continue;
    Request& request = *session.requests()[choice % session.requests().size()];
    try {
      if (request.params_ended) Act(session, request, socket, choice);
    } catch (const BadReply&) {
      session.Abandon(request);
    }
  }
  if (script[0] % 2 == 0) session.EndInput();
  CheckBounds(session);

  socket.room = SIZE_MAX;
  session.outbox().Flush(socket);
  std::string_view rest = socket.bytes;
  for (const Decoded& record : Decode(rest)) {
    const RecordType type = record.header.type;
    const bool is_management =
        type == RecordType::kGetValuesResult || type == RecordType::kUnknownType;
    REQUIRE(is_management || type == RecordType::kStdout || type == RecordType::kStderr ||
            type == RecordType::kEndRequest);
    REQUIRE(is_management == (record.header.id == kManagementId));
  }
  REQUIRE(rest.empty() || session.state() == Session::State::kBroken);
}

}  // namespace
}  // namespace peer

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const std::string_view bytes = AsText(data, size);
  if (size > peer::kScriptSize) peer::Run(bytes, bytes.substr(peer::kScriptSize));
  return 0;
}
