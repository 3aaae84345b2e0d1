#include "protocol/http1/session.h"

#include "protocol/http1/field.h"

namespace blade::protocol::http1 {
namespace {

// Old clients send an empty line after a body. Endless ones would evade every time-out.
constexpr size_t kMostEmptyLines = 4;
// The app is shown this much of the input that has a fault.
constexpr size_t kMostExplained = size_t{64} * 1024;

// Returns how many it has skipped.
size_t SkipEmptyLines(std::string_view& input, size_t most) {
  size_t count = 0;
  for (; count < most && input.starts_with(kLineEnd); ++count) input.remove_prefix(kLineEnd.size());
  return count;
}

// Knows either version of the PROXY protocol's header by no more than it takes to see that it is
// not HTTP, since the rest may not have come yet.
bool IsProxyHeader(size_t empty_lines, std::string_view rest) {
  return rest.starts_with("PROX") || (empty_lines == 2 && rest.starts_with('\0'));
}

}  // namespace

bool Session::Parse(std::string_view& input, uint64_t now) {
  const auto is_open = [&] { return state() == State::kOpen && !is_halted(); };
  for (bool has_more = true; has_more && is_open();) {
    parsing_ = input;
    has_more = body_.is_reading() ? ReadBody(input, now) : ReadHead(input, now);
  }
  parsing_ = {};
  if (is_open()) return body_.is_reading();
  input = {};
  return state() == State::kOpen;
}

bool Session::ReadHead(std::string_view& input, uint64_t now) {
  // What follows an upgrade is not HTTP, so not even an empty line is ours to skip.
  if (requests().empty() || !requests().front()->is_upgrade) {
    empty_lines_ += SkipEmptyLines(input, kMostEmptyLines - empty_lines_);
  }
  // What seemed to begin a head may have been half of an empty line.
  if (input.empty()) ForgetPartialHead();
  if (input.empty() || !requests().empty()) return false;

  using enum HeadScanner::Result;
  const auto scanned =
      input == "\r" ? kPartial : scanner_.Scan(input.substr(0, rules().max_params + 1));
  if (scanned == kMalformed || scanner_.size() > rules().max_params) {
    const bool is_large = scanner_.size() > rules().max_params;
    // This only names the cause in the log. The app sees malformed HTTP, as under node:http.
    if (IsProxyHeader(empty_lines_, input)) owner().OnViolation(Violation::kProxyProtocol);
    Refuse(BeginRequest(now), is_large ? Violation::kMaxParams : Violation::kBadHttp);
    return false;
  }
  if (scanned == kPartial) {
    NotePartialHead(now);
    return false;
  }
  if (PauseIfBackedUp()) return false;
  auto refusal = AskAdmission(input).refusal;
  if (paused()) return false;

  const std::string_view head = input.substr(0, scanner_.size());
  input.remove_prefix(head.size());
  if (scanner_.field_count() > rules().max_param_count) refusal = Violation::kMaxParamCount;
  Request& request = BeginRequest(now);
  const auto fault = ParseHead(head, connection_params(), rules(), request, terms_);
  Offer(request, fault ? fault : refusal);
  return true;
}

Request& Session::BeginRequest(uint64_t now) {
  scanner_ = {};
  terms_ = {};
  empty_lines_ = 0;
  return Begin(now);
}

void Session::Offer(Request& request, std::optional<Violation> refusal) {
  const uint64_t length = request.summary.content_length.value_or(0);
  if (!refusal && length > rules().max_body) refusal = Violation::kMaxBody;
  if (refusal) request.keep_connection = false;
  if (refusal) return Refuse(request, *refusal);

  if (terms_.is_chunked) body_.ExpectChunks();
  if (length > 0) body_.ExpectLength(length);
  if (terms_.expects_continue && !request.body.ended && !rules().app_sees_connections) {
    WriteInterim(request, {100, "", 0, 0});
  }
  owner().OnReady(request);
}

// The body of a request that has been freed is read all the same, and thrown away.
bool Session::ReadBody(std::string_view& input, uint64_t now) {
  using enum BodyReader::Result;
  Request* request = requests().empty() ? nullptr : requests().front().get();
  if (request != nullptr && !input.empty()) request->last_input = now;
  std::string_view data;
  const auto result = body_.Next(input, data);
  if (result == kMalformed || body_.announced() > rules().max_body) {
    const auto violation = result == kMalformed ? Violation::kBadHttp : Violation::kMaxBody;
    request != nullptr ? Refuse(*request, violation) : RejectGently(violation);
    return false;
  }
  if (result == kNeedsMore || request == nullptr) return result != kNeedsMore;

  request->body.received += data.size();
  request->body.ended = result == kEnded;
  if (result == kEnded) request->trailers = body_.TakeTrailers();
  if (request->discards_input) return true;
  request->body.unread.append(data);
  owner().OnInput(*request);
  return true;
}

bool Session::TakesInput() const {
  return requests().empty() || body_.is_reading() || unparsed().empty();
}

std::optional<std::string> Session::PeekParams(std::string_view bytes) const {
  SkipEmptyLines(bytes, kMostEmptyLines);
  HeadScanner scanner;
  if (bytes.empty() || scanner.Scan(bytes) != HeadScanner::Result::kWhole) return std::nullopt;
  Request request;
  ConnectionTerms terms;
  ParseHead(bytes.substr(0, scanner.size()), connection_params(), rules(), request, terms);
  return std::move(request.params);
}

const ConnectionParams& Session::connection_params() const {
  if (!connection_params_) connection_params_.emplace(owner().GetEndpoints());
  return *connection_params_;
}

// Every reply starts with "HTTP/".
std::optional<char> Session::NextByte() const {
  return requests().empty() || requests().front()->status == 0 ? std::optional('H') : std::nullopt;
}

void Session::RefuseLateHead(uint64_t since) {
  Refuse(BeginRequest(since), Violation::kReadTimeout);
}

// These are the faults that node:http reports as a `clientError`. The app gets one chance: if it
// lets a limit run out, the next refusal is ours.
bool Session::PassToApp(Request& request, Violation violation) {
  using enum Violation;
  const bool is_clients = violation == kBadHttp || violation == kMaxParams ||
                          violation == kMaxParamCount || violation == kReadTimeout;
  if (!is_clients || !AppTakesFaults() || is_halted() || request.is_answered) return false;
  // The app explains the fault with a parser of its own, which must know that a body has begun.
  constexpr std::string_view kChunkedHead =
      "POST / HTTP/1.1\r\nHost: h\r\nTransfer-Encoding: chunked\r\n\r\n";
  std::string input(body_.is_reading() ? kChunkedHead : "");
  input.append(parsing_.substr(0, kMostExplained));
  request.keep_connection = false;
  if (!request.job) {
    request.status = InfoOf(violation).status;
    LoseAll(violation);
  }
  Halt(violation, input);
  return true;
}

bool Session::PassCutHeadToApp() {
  if (!AppTakesFaults()) return false;
  owner().OnViolation(Violation::kBadHttp);
  Halt(Violation::kBadHttp, unparsed().substr(0, kMostExplained));
  return true;
}

void Session::WriteInterim(const Request& request, const Head& head) {
  if (request.status != 0 || terms_.is_http_1_0) return;
  writer_.WriteInterim(head);
  if (head.status == 100) terms_.expects_continue = false;
}

BodyRule Session::FrameHead(Request& request, const Head& head) {
  // A client that was never told to continue may send its next request in place of the body.
  const bool body_may_not_come = terms_.expects_continue && !request.body.ended;
  if (body_may_not_come || !owner().KeepsConnections()) request.keep_connection = false;
  return writer_.WriteHead(request, head, terms_.is_http_1_0);
}

size_t Session::FrameBody(const Request& /*request*/, const Piece& piece, Sink& sink) {
  return writer_.WriteBody(piece, sink);
}

// A request that is dropped has no reply, so no later one could be told apart from it.
void Session::FrameEnd(const Request& request, std::string_view body) {
  if (request.reply.length == body.size() || !request.reply.wanted) return writer_.WriteEnd(body);
  BreakAfterRequests();
}

void Session::NoteRefusal(Request& request) { request.keep_connection &= request.body.ended; }

void Session::NoteEnd(const Request& request) {
  if (request.keep_connection) {
    if (!body_.is_reading()) PauseIfAnyUnparsed();
  } else {
    // Closing on unread input would reset the connection, and the client would lose the reply.
    // Only a client that has itself asked for the close is known to send no further request.
    const bool is_clean = terms_.is_last && request.body.ended && unparsed().empty() && request.job;
    SetMaySendMore(!is_clean);
    ForgetInput();
  }
}

}  // namespace blade::protocol::http1
