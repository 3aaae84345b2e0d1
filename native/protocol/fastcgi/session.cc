#include "protocol/fastcgi/session.h"

#include <algorithm>
#include <utility>

#include "protocol/fastcgi/management.h"
#include "protocol/fastcgi/record_writer.h"

namespace blade::protocol::fastcgi {
namespace {

constexpr size_t kBeginBodySize = 8;

constexpr std::string_view kPlainHttpReply =
    "HTTP/1.1 400 Bad Request\r\nContent-Type: text/plain\r\nConnection: close\r\n\r\n"
    "This socket speaks FastCGI, not HTTP.\n";

// One byte shows that it is not FastCGI, so a header that comes in pieces is refused unnamed.
bool IsProxyHeader(std::string_view input) {
  return input.starts_with("PROXY ") || input.starts_with("\r\n\r\n");
}

}  // namespace

Request* Session::Find(uint16_t id) const {
  const auto found = std::ranges::find(requests(), id, &Request::id);
  return found == requests().end() ? nullptr : found->get();
}

bool Session::Parse(std::string_view& input, uint64_t now) {
  while (state() != State::kBroken) {
    reader_.SkipPadding(input);
    std::optional<Violation> refusal;
    if (input.empty() || (reader_.AtBoundary() && !MayReadRecord(input, refusal))) break;
    const auto piece = reader_.Next(input);
    if (!piece) break;

    if (piece->header.id == kManagementId) {
      if (piece->starts_record && state() == State::kOpen) {
        AnswerManagement(*piece, rules(), outbox());
      }
    } else if (piece->header.type == RecordType::kBeginRequest) {
      OnBegin(*piece, refusal, now);
    } else {
      OnRequestRecord(*piece, now);
    }
  }
  return !reader_.AtBoundary();
}

bool Session::MayReadRecord(std::string_view input, std::optional<Violation>& refusal) {
  if (input[0] != kVersion) {
    if (!has_begun_ && IsProxyHeader(input)) {
      Reject(Violation::kProxyProtocol);
      return false;
    }
    const bool is_http = !has_begun_ && input[0] >= 'A' && input[0] <= 'Z';
    if (is_http) outbox().Append(kPlainHttpReply);
    Reject(is_http ? Violation::kPlainHttp : Violation::kBadFraming);
    return false;
  }
  if (input.size() < kHeaderSize) return false;
  const Header header = DecodeHeader(input.data());
  const bool is_management = header.id == kManagementId;
  const bool is_begin = !is_management && header.type == RecordType::kBeginRequest;
  if (is_begin) DropOvertaken(header.id);
  if (state() != State::kOpen || (!is_management && !is_begin)) return true;
  if (PauseIfBackedUp() || is_management) return !paused();
  const Admission admission = AskAdmission(input);
  refusal = admission.refusal;
  return !paused() && !admission.needs_params;
}

// An answered request lives on only for its body. The web server has given that up if it reuses the
// id, or begins another request after the reply that was to end the connection.
void Session::DropOvertaken(uint16_t new_id) {
  const auto is_overtaken = [&](const auto& request) {
    return request->is_answered && (request->id == new_id || !request->keep_connection);
  };
  for (;;) {
    const auto found = std::ranges::find_if(requests(), is_overtaken);
    if (found == requests().end()) return;
    Drop(**found);
  }
}

void Session::OnBegin(const RecordReader::Piece& piece, std::optional<Violation> refusal,
                      uint64_t now) {
  if (state() != State::kOpen) return;
  if (piece.content.size() != kBeginBodySize) return Reject(Violation::kBadFraming);
  if (Find(piece.header.id) != nullptr) return Reject(Violation::kReusedId);
  has_begun_ = true;

  Request& request = Begin(now);
  request.id = piece.header.id;
  request.role = static_cast<Role>(ReadUint16(piece.content.data()));
  // When there are too many connections, closing this one makes room.
  request.keep_connection =
      (piece.content[2] & kKeepConnection) != 0 && refusal != Violation::kMaxConnections;

  if (!Serves(request.role)) {
    owner().OnViolation(Violation::kUnknownRole);
    // lighttpd ignores the refusal, and takes an Authorizer's silence for permission.
    if (request.role == Role::kAuthorizer) WriteHead(request, {500, "", 0, 0});
    outbox().Append(EndRecords(request, EndStatus::kUnknownRole).bytes());
    Remove(request);
  } else if (refusal) {
    Refuse(request, *refusal);
  } else if (std::cmp_greater(std::ranges::count(requests(), false, &Request::is_answered),
                              rules().max_multiplexed)) {
    // To the web server, an answered request is over.
    Refuse(request, Violation::kMaxMultiplexed);
  }
}

void Session::OnRequestRecord(const RecordReader::Piece& piece, uint64_t now) {
  const Header& header = piece.header;
  Request* request = Find(header.id);
  if (request == nullptr) {
    // The specification says to ignore records with an unknown id. They are the rest of a request
    // that was answered early.
    if (header.type == RecordType::kStdin) SetDraining(header.length > 0);
    return;
  }
  request->last_input = now;
  if (header.type == RecordType::kParams) {
    OnParams(*request, piece);
  } else if (header.type == RecordType::kStdin) {
    OnStream(*request, request->body, piece);
  } else if (header.type == RecordType::kData && request->role == Role::kFilter) {
    OnStream(*request, request->data, piece);
  } else if (header.type == RecordType::kAbortRequest) {
    Drop(*request);
    SetDraining(false);
  }
}

void Session::OnParams(Request& request, const RecordReader::Piece& piece) {
  if (request.params_ended) return;
  if (piece.header.length > 0) {
    if (request.params.size() + piece.content.size() > rules().max_params) {
      return Refuse(request, Violation::kMaxParams);
    }
    request.params.append(piece.content);
    return;
  }
  request.params_ended = true;
  const auto summary = Summarize(request.params);
  if (!summary) return Refuse(request, Violation::kBadParams);
  if (summary->count > rules().max_param_count) return Refuse(request, Violation::kMaxParamCount);
  request.summary = *summary;
  request.summary.may_lack_body &= request.role == Role::kResponder;
  request.is_head = summary->method == "HEAD";
  Offer(request);
}

// Gives the owner a request whose params are whole, once it is clear whether it has a body.
void Session::Offer(Request& request) {
  if (request.summary.may_lack_body && request.body.received == 0) {
    if (!request.body.ended) return;
    request.summary.content_length.reset();
  }
  request.summary.may_lack_body = false;
  if (const auto violation = CheckInput(request)) return Refuse(request, *violation);
  owner().OnReady(request);
}

void Session::OnStream(Request& request, InputStream& stream, const RecordReader::Piece& piece) {
  if (stream.ended) return;
  stream.ended = piece.header.length == 0;
  if (request.role == Role::kAuthorizer) return;
  stream.received += piece.content.size();
  if (request.summary.may_lack_body && &stream == &request.body) {
    stream.unread.append(piece.content);
    return Offer(request);
  }
  if (const auto violation = CheckInput(request)) return Refuse(request, *violation);
  if (request.discards_input) return;
  stream.unread.append(piece.content);
  owner().OnInput(request);
}

std::optional<Violation> Session::CheckInput(const Request& request) const {
  if (request.role == Role::kAuthorizer) return std::nullopt;
  const InputStream& body = request.body;
  const auto declared = request.summary.content_length;
  if (std::max({body.received, request.data.received, declared.value_or(0)}) > rules().max_body) {
    return Violation::kMaxBody;
  }
  if (declared && (body.received > *declared || (body.ended && body.received < *declared))) {
    return Violation::kBodyLength;
  }
  return std::nullopt;
}

bool Session::Serves(Role role) const {
  return role == Role::kResponder || (role == Role::kAuthorizer && rules().authorizer) ||
         (role == Role::kFilter && rules().filter);
}

std::optional<std::string> Session::PeekParams(std::string_view bytes) const {
  RecordReader reader;
  std::optional<uint16_t> id;
  std::string params;
  for (; const auto piece = reader.Next(bytes); reader.SkipPadding(bytes)) {
    const Header& header = piece->header;
    if (!id && header.type == RecordType::kBeginRequest) id = header.id;
    if (header.id != id || header.type != RecordType::kParams) continue;
    params.append(piece->content);
    if (header.length == 0) return params;
  }
  return std::nullopt;
}

BodyRule Session::FrameHead(Request& request, const Head& head) {
  std::string& text = EmptyHeadText();
  const BodyRule rule = protocol::WriteHead(head, request.is_head, text);
  if (request.role == Role::kAuthorizer) {
    // Status goes first here: lighttpd drops what an Authorizer says before it has refused.
    const auto status_line = text.begin() + static_cast<ptrdiff_t>(text.rfind("\nStatus: ") + 1);
    std::rotate(text.begin(), status_line, text.end() - 2);
  }
  AppendStream(outbox(), RecordType::kStdout, request.id, text);
  return rule;
}

size_t Session::FrameBody(const Request& request, const Piece& piece, Sink& sink) {
  const EndRecords end(request, EndStatus::kComplete);
  const std::string_view ending = piece.last ? end.bytes() : std::string_view();
  const size_t most_copied = piece.frugal ? kFrugalLimit : kCopyLimit;
  if (!piece.bytes.empty() && outbox().size() + piece.bytes.size() > most_copied) {
    const size_t record_size = piece.frugal ? kFrugalLimit : kMaxContent;
    return SendThrough(outbox(), sink, request.id, piece.bytes, record_size, ending);
  }
  AppendStream(outbox(), RecordType::kStdout, request.id, piece.bytes);
  outbox().Append(ending);
  return piece.bytes.size();
}

void Session::FrameEnd(const Request& request, std::string_view body) {
  AppendStream(outbox(), RecordType::kStdout, request.id, body);
  outbox().Append(EndRecords(request, EndStatus::kComplete).bytes());
}

void Session::FrameFailure() { outbox().Append(View(kInvalidRecord)); }

void Session::NoteEnd(const Request& request) {
  if (request.AwaitsInput() || !request.body.ended) SetDraining(true);
  SetMaySendMore(!request.keep_connection && !request.summary.from_known_server);
}

void Session::WriteErrors(Request& request, std::string_view bytes) {
  request.wrote_errors |= !bytes.empty();
  AppendStream(outbox(), RecordType::kStderr, request.id, bytes);
}

}  // namespace blade::protocol::fastcgi
