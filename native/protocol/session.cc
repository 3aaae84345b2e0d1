#include "protocol/session.h"

#include <algorithm>
#include <utility>

#include "protocol/pair_writer.h"
#include "protocol/reason_phrase.h"

namespace blade::protocol {
namespace {

// A peer that has this much of our output waiting gets no further answers until it reads.
constexpr size_t kOutputBacklog = size_t{128} * 1024;

// Returns 0 if the text does not begin like an HTTP reply.
int StatusOf(std::string_view reply) {
  reply.remove_prefix(std::min(reply.size(), std::string_view("HTTP/1.1 ").size()));
  return static_cast<int>(ParseDecimal(reply.substr(0, 3)).value_or(0));
}

}  // namespace

void AppendEndpoints(std::string& params, const Endpoints& endpoints) {
  AppendParam(params, "SERVER_ADDR", endpoints.local.address);
  AppendParam(params, "SERVER_PORT", std::to_string(endpoints.local.port));
  AppendParam(params, "REMOTE_ADDR", endpoints.remote.address);
  AppendParam(params, "REMOTE_PORT", std::to_string(endpoints.remote.port));
}

void Session::Feed(std::string_view input, uint64_t now) {
  std::string joined;
  if (!unparsed_.empty()) {
    joined.swap(unparsed_);
    input = joined.append(input);
  }
  paused_ = false;
  within_message_ = Parse(input, now);
  if (state_ == State::kBroken || input.empty()) return;
  // Keeping the same buffer makes a message that arrives byte by byte cost linear time.
  if (input.size() == joined.size()) {
    unparsed_.swap(joined);
  } else {
    unparsed_.assign(input);
  }
}

void Session::Stash(std::string_view input) {
  unparsed_.append(input);
  paused_ = true;
}

void Session::Break(std::optional<Violation> cause) {
  const auto is_answering = [](const auto& request) {
    return request->status != 0 && !request->is_answered;
  };
  if (cause && std::ranges::any_of(requests_, is_answering)) FrameFailure();
  LoseAll(cause);
  state_ = next_state_ = State::kBroken;
}

void Session::Shut(std::string_view last_words, bool lingers) {
  if (state_ == State::kBroken) return;
  const auto has_head = [](const auto& request) { return request->status != 0; };
  if (std::ranges::none_of(requests_, has_head) && !last_words.empty()) {
    for (const auto& request : requests_) request->status = StatusOf(last_words);
    outbox_.Append(last_words);
  }
  LoseAll(Violation::kClosedByApp);
  may_send_more_ = lingers;
  state_ = next_state_ = State::kClosing;
}

void Session::LoseAll(std::optional<Violation> cause) {
  for (const auto& request : requests_) owner_.OnLost(*request, cause);
  Forget();
  ForgetInput();
}

void Session::Halt(Violation violation, std::string_view input) {
  owner_.OnFault(violation, input);
  ForgetInput();
  is_halted_ = within_message_ = true;
}

void Session::EndInput() {
  // A peer need not send the rest once it has been answered, and a reset could cost it the reply.
  for (Request* request : ListRequests()) {
    if (request->is_answered && request->AwaitsInput()) Drop(*request);
  }
  if (AwaitsInput()) return Break(std::nullopt);
  if (partial_head_since_ != 0 && PassCutHeadToApp()) return;
  if (next_state_ == State::kOpen) next_state_ = State::kClosing;
  if (requests_.empty()) state_ = next_state_;
  // After the head of a reply with no body, no write would ever show that the client has left.
  for (Request* request : ListRequests()) {
    if (request->is_http && !request->reply.wanted) Drop(*request);
  }
}

void Session::WriteHead(Request& request, const Head& head) {
  if (request.status != 0) throw BadReply("the response head was already sent");
  request.reply = FrameHead(request, head);
  request.status = head.status;
}

size_t Session::WriteBody(Request& request, const Piece& piece, Sink& sink) {
  if (request.status == 0) throw BadReply("the response has no head");
  if (request.is_answered) throw BadReply("the response has ended");
  const std::string_view bytes = request.reply.wanted ? piece.bytes : std::string_view();
  std::optional<uint64_t>& owed = request.reply.length;
  if (owed && bytes.size() > *owed) throw BadReply("the body is longer than its Content-Length");
  if (owed && piece.last && bytes.size() < *owed) {
    throw BadReply("the body is shorter than its Content-Length");
  }
  const size_t taken =
      FrameBody(request, {bytes, piece.last, piece.frugal, piece.is_kept_whole}, sink);
  if (owed) *owed -= taken;
  if (taken < bytes.size()) return taken;
  request.is_answered = piece.last && request.outlives_reply;
  if (piece.last && !request.outlives_reply) Remove(request);
  return piece.bytes.size();
}

void Session::Abandon(Request& request) {
  // No protocol of ours can fail just one request, so the connection is reset once its other
  // requests are done.
  if (!request.is_answered) BreakAfterRequests();
  Remove(request);
}

void Session::Drop(Request& request) {
  owner_.OnLost(request, std::nullopt);
  if (!request.is_answered) FrameEnd(request, {});
  Remove(request);
}

void Session::Refuse(Request& request, Violation violation) {
  owner_.OnViolation(violation);
  if (PassToApp(request, violation)) return;
  NoteRefusal(request);
  if (request.status != 0) {
    owner_.OnLost(request, violation);
    return Abandon(request);
  }
  // A refusal always has an HTTP status, since Apache turns FCGI_OVERLOADED into an empty 200.
  const int status = InfoOf(violation).status;
  const std::string body = std::string(ReasonPhrase(status)) + "\n";
  const bool may_retry = status == 503;
  std::string fields = "Content-Type\ntext/plain\n";
  if (may_retry) fields += "Retry-After\n" + std::to_string(rules_.retry_after) + "\n";
  WriteHead(request, {status, fields, may_retry ? 2 : 1, body.size()});
  owner_.OnLost(request, violation);
  FrameEnd(request, request.reply.wanted ? body : std::string_view());
  Remove(request);
}

bool Session::StartsUnsafeRequest(std::string_view bytes) const {
  const auto params = PeekParams(bytes);
  const auto summary = params ? Summarize(*params) : std::nullopt;
  return summary && !summary->IsSafe();
}

std::vector<Request*> Session::ListRequests() const {
  std::vector<Request*> list;
  list.reserve(requests_.size());
  for (const auto& request : requests_) list.push_back(request.get());
  return list;
}

bool Session::AwaitsInput() const {
  return std::ranges::any_of(requests_, [](const auto& request) { return request->AwaitsInput(); });
}

size_t Session::Footprint() const {
  size_t bytes = unparsed_.capacity() + outbox_.footprint();
  for (const auto& request : requests_) bytes += request->Footprint();
  return bytes;
}

bool Session::PauseIfBackedUp() {
  paused_ = outbox_.size() > kOutputBacklog;
  return paused_;
}

Session::Admission Session::AskAdmission(std::string_view unparsed) {
  partial_head_since_ = 0;
  const Admission admission = owner_.Admit(unparsed);
  paused_ = admission.wait;
  return admission;
}

void Session::NotePartialHead(uint64_t now) {
  if (partial_head_since_ == 0) partial_head_since_ = now;
}

void Session::ForgetInput() {
  std::string().swap(unparsed_);
  paused_ = within_message_ = false;
  partial_head_since_ = 0;
}

Request& Session::Begin(uint64_t now) {
  draining_input_ = false;
  Request& request = *requests_.emplace_back(std::make_unique<Request>());
  request.begun = request.last_input = now;
  return request;
}

void Session::Reject(Violation violation) {
  owner_.OnViolation(violation);
  Break(violation);
}

void Session::RejectGently(Violation violation) {
  owner_.OnViolation(violation);
  ForgetInput();
  may_send_more_ = true;
  state_ = next_state_ = State::kClosing;
}

void Session::Remove(Request& request) {
  NoteEnd(request);
  if (!request.keep_connection && next_state_ == State::kOpen) next_state_ = State::kClosing;
  std::erase_if(requests_, [&](const auto& live) { return live.get() == &request; });
  if (!requests_.empty()) return;
  state_ = next_state_;
  if (state_ == State::kBroken) FrameFailure();
}

}  // namespace blade::protocol
