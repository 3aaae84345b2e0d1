// The half of Session that writes replies and ends requests.

#include <algorithm>
#include <array>

#include "protocol/reason_phrase.h"
#include "protocol/session.h"

namespace blade::protocol {
namespace {

// Up to this much is copied, so that small writes leave together.
constexpr size_t kCopyLimit = size_t{32} * 1024;
constexpr size_t kFrugalLimit = size_t{8} * 1024;

// The records that end a request: each stream's empty record, then END_REQUEST.
class Trailer {
 public:
  Trailer(const Request& request, EndStatus status) {
    if (request.wrote_errors) Add(EncodeHeader(RecordType::kStderr, request.id, 0));
    if (request.status != 0) Add(EncodeHeader(RecordType::kStdout, request.id, 0));
    Add(EncodeHeader(RecordType::kEndRequest, request.id, kHeaderSize));
    Add({0, 0, 0, 0, static_cast<char>(status)});
  }

  std::string_view bytes() const { return {bytes_.data(), size_}; }

 private:
  void Add(const HeaderBytes& eight) {
    std::ranges::copy(eight, &bytes_[size_]);
    size_ += eight.size();
  }

  std::array<char, 4 * kHeaderSize> bytes_{};
  size_t size_ = 0;
};

}  // namespace

void Session::WriteHead(Request& request, const Head& head) {
  if (request.status != 0) throw BadReply("the response head was already sent");
  // Reusing it saves an allocation for each reply.
  static thread_local std::string text;
  if (text.capacity() > kCopyLimit) std::string().swap(text);
  text.clear();
  request.reply = protocol::WriteHead(head, request.is_head, text);
  if (request.role == Role::kAuthorizer) {
    // Status goes first here: lighttpd drops what an Authorizer says before it has refused.
    const auto status_line = text.begin() + static_cast<ptrdiff_t>(text.rfind("\nStatus: ") + 1);
    std::rotate(text.begin(), status_line, text.end() - 2);
  }
  request.status = head.status;
  outbox_.AppendStream(RecordType::kStdout, request.id, text);
}

size_t Session::WriteBody(Request& request, const Piece& piece, Sink& sink) {
  if (request.status == 0) throw BadReply("the response has no head");
  const std::string_view bytes = request.reply.wanted ? piece.bytes : std::string_view();
  std::optional<uint64_t>& owed = request.reply.length;
  if (owed && bytes.size() > *owed) throw BadReply("the body is longer than its Content-Length");
  if (owed && piece.last && bytes.size() < *owed) {
    throw BadReply("the body is shorter than its Content-Length");
  }

  const Trailer trailer(request, EndStatus::kComplete);
  const std::string_view ending = piece.last ? trailer.bytes() : std::string_view();
  size_t taken = bytes.size();
  if (bytes.empty() || outbox_.size() + taken <= (piece.frugal ? kFrugalLimit : kCopyLimit)) {
    outbox_.AppendStream(RecordType::kStdout, request.id, bytes);
    outbox_.AppendRaw(ending);
  } else {
    const size_t record_size = piece.frugal ? kFrugalLimit : kMaxContent;
    taken = outbox_.SendThrough(sink, request.id, bytes, record_size, ending);
  }
  if (owed) *owed -= taken;
  if (taken < bytes.size()) return taken;
  if (piece.last) Remove(request);
  return piece.bytes.size();
}

void Session::WriteErrors(Request& request, std::string_view bytes) {
  request.wrote_errors |= !bytes.empty();
  outbox_.AppendStream(RecordType::kStderr, request.id, bytes);
}

void Session::Abandon(Request& request) {
  // FastCGI cannot fail one request, so the connection goes, once its other requests are done.
  fate_ = State::kBroken;
  Remove(request);
}

void Session::Drop(Request& request) {
  host_.OnLost(request, std::nullopt);
  End(request, EndStatus::kComplete);
}

void Session::Refuse(Request& request, Violation violation) {
  host_.OnViolation(violation);
  if (request.status != 0) {
    host_.OnLost(request, violation);
    return Abandon(request);
  }
  // A real status, since Apache turns FCGI_OVERLOADED into an empty 200.
  const int status = Describe(violation).status;
  const std::string body = std::string(ReasonPhrase(status)) + "\n";
  const bool may_retry = status == 503;
  std::string fields = "Content-Type\ntext/plain\n";
  if (may_retry) fields += "Retry-After\n" + std::to_string(rules_.retry_after) + "\n";
  WriteHead(request, {status, fields, may_retry ? 2 : 1, body.size()});
  if (request.reply.wanted) outbox_.AppendStream(RecordType::kStdout, request.id, body);
  host_.OnLost(request, violation);
  End(request, EndStatus::kComplete);
}

void Session::End(Request& request, EndStatus status) {
  outbox_.AppendRaw(Trailer(request, status).bytes());
  Remove(request);
}

void Session::Remove(Request& request) {
  draining_input_ |= request.AwaitsInput() || !request.body.ended;
  may_send_more_ = !request.keep_connection && !request.summary.from_known_server;
  if (!request.keep_connection && fate_ == State::kOpen) fate_ = State::kClosing;
  std::erase_if(requests_, [&](const auto& live) { return live.get() == &request; });
  if (!requests_.empty()) return;
  state_ = fate_;
  if (state_ == State::kBroken) outbox_.AppendRaw(View(kPoison));
}

}  // namespace blade::protocol
