// The half of Session that reads records.

#include <algorithm>
#include <array>

#include "protocol/session.h"

namespace blade::protocol {
namespace {

constexpr size_t kBeginBodySize = 8;
// A peer that has this much of our output waiting gets no further answers until it reads.
constexpr size_t kOutputBacklog = size_t{128} * 1024;

constexpr std::string_view kPlainHttpReply =
    "HTTP/1.1 400 Bad Request\r\nContent-Type: text/plain\r\nConnection: close\r\n\r\n"
    "This socket speaks FastCGI, not HTTP.\n";

std::string AnswerGetValues(std::string_view query, const Rules& rules) {
  struct Value {
    std::string_view name;
    size_t number;
    bool answered = false;
  };
  // HAProxy reads FCGI_MAX_REQS as the limit for one connection.
  std::array<Value, 3> values{{
      {"FCGI_MAX_CONNS", rules.max_connections},
      {"FCGI_MAX_REQS", std::min(rules.concurrency, rules.max_multiplexed)},
      {"FCGI_MPXS_CONNS", rules.concurrency > 1 && rules.max_multiplexed > 1 ? 1U : 0U},
  }};
  std::string answer;
  ParamReader reader(query);
  for (Param asked; reader.Next(asked);) {
    auto* value = std::ranges::find(values, asked.name, &Value::name);
    if (value == values.end() || value->answered) continue;
    value->answered = true;
    AppendParam(answer, value->name, std::to_string(value->number));
  }
  return answer;
}

}  // namespace

void Session::Feed(std::string_view input, uint64_t now) {
  std::string joined;
  if (!unparsed_.empty()) {
    joined.swap(unparsed_);
    input = joined.append(input);
  }
  holding_ = false;
  Parse(input, now);
  if (state_ == State::kBroken || input.empty()) return;
  // Keeping the same buffer makes a record that arrives byte by byte cost linear time.
  if (input.size() == joined.size()) {
    unparsed_.swap(joined);
  } else {
    unparsed_.assign(input);
  }
}

void Session::Stash(std::string_view input) {
  unparsed_.append(input);
  holding_ = true;
}

void Session::Parse(std::string_view& input, uint64_t now) {
  while (state_ != State::kBroken) {
    reader_.SkipPadding(input);
    std::optional<Violation> refusal;
    if (input.empty() || (reader_.AtBoundary() && !CheckBoundary(input, refusal))) return;
    const auto piece = reader_.Next(input);
    if (!piece) return;

    const Header& header = piece->header;
    if (header.id == kManagementId) {
      OnManagement(*piece);
      continue;
    }
    if (header.type == RecordType::kBeginRequest) {
      OnBegin(*piece, refusal, now);
      continue;
    }
    Request* request = Find(header.id);
    if (request == nullptr) {
      // The specification says to ignore these. They are the rest of a request answered early.
      if (header.type == RecordType::kStdin) draining_input_ = header.length > 0;
      continue;
    }
    request->last_input = now;
    if (header.type == RecordType::kParams) {
      OnParams(*request, *piece);
    } else if (header.type == RecordType::kStdin) {
      OnStream(*request, request->body, *piece);
    } else if (header.type == RecordType::kData && request->role == Role::kFilter) {
      OnStream(*request, request->data, *piece);
    } else if (header.type == RecordType::kAbortRequest) {
      Drop(*request);
      draining_input_ = false;
    }
  }
}

bool Session::CheckBoundary(std::string_view input, std::optional<Violation>& refusal) {
  if (input[0] != kVersion) {
    const bool is_http = !has_begun_ && input[0] >= 'A' && input[0] <= 'Z';
    if (is_http) outbox_.AppendRaw(kPlainHttpReply);
    Reject(is_http ? Violation::kPlainHttp : Violation::kBadFraming);
    return false;
  }
  if (input.size() < kHeaderSize) return false;
  const Header header = DecodeHeader(input.data());
  const bool is_management = header.id == kManagementId;
  if (state_ != State::kOpen || (!is_management && header.type != RecordType::kBeginRequest)) {
    return true;
  }
  holding_ = outbox_.size() > kOutputBacklog;
  if (!holding_ && !is_management) {
    const Host::Admission admission = host_.Admit(*this, input.size());
    holding_ = admission.wait;
    refusal = admission.refusal;
  }
  return !holding_;
}

void Session::OnManagement(const RecordReader::Piece& piece) {
  if (!piece.starts_record || state_ != State::kOpen) return;
  if (piece.header.type == RecordType::kGetValues) {
    outbox_.AppendRecord(RecordType::kGetValuesResult, kManagementId,
                         AnswerGetValues(piece.content, rules_));
  } else {
    const std::array<char, 8> body{static_cast<char>(piece.header.type)};
    outbox_.AppendRecord(RecordType::kUnknownType, kManagementId, View(body));
  }
}

void Session::OnBegin(const RecordReader::Piece& piece, std::optional<Violation> refusal,
                      uint64_t now) {
  if (state_ != State::kOpen) return;
  if (piece.content.size() != kBeginBodySize) return Reject(Violation::kBadFraming);
  if (Find(piece.header.id) != nullptr) return Reject(Violation::kReusedId);
  has_begun_ = true;
  draining_input_ = false;

  Request& request = *requests_.emplace_back(std::make_unique<Request>());
  request.id = piece.header.id;
  request.role = static_cast<Role>(ReadUint16(piece.content.data()));
  // Closing is what makes room, when there are too many connections.
  request.keep_connection =
      (piece.content[2] & kKeepConnection) != 0 && refusal != Violation::kMaxConnections;
  request.begun = request.last_input = now;

  if (!Serves(request.role)) {
    host_.OnViolation(Violation::kUnknownRole);
    // lighttpd ignores the refusal, and takes an Authorizer's silence for permission.
    if (request.role == Role::kAuthorizer) WriteHead(request, {500, "", 0, 0});
    End(request, EndStatus::kUnknownRole);
  } else if (refusal) {
    Refuse(request, *refusal);
  } else if (requests_.size() > rules_.max_multiplexed) {
    Refuse(request, Violation::kMaxMultiplexed);
  }
}

void Session::OnParams(Request& request, const RecordReader::Piece& piece) {
  if (request.params_ended) return;
  if (piece.header.length > 0) {
    if (request.params.size() + piece.content.size() > rules_.max_params) {
      return Refuse(request, Violation::kMaxParams);
    }
    request.params.append(piece.content);
    return;
  }
  request.params_ended = true;
  const auto summary = Summarize(request.params);
  if (!summary) return Refuse(request, Violation::kBadParams);
  if (summary->count > rules_.max_param_count) return Refuse(request, Violation::kMaxParamCount);
  request.summary = *summary;
  request.summary.may_lack_body &= request.role == Role::kResponder;
  request.is_head = summary->method == "HEAD";
  Offer(request);
}

// Gives the host a request whose params are whole, once it is clear whether it has a body.
void Session::Offer(Request& request) {
  if (request.summary.may_lack_body && request.body.received == 0) {
    if (!request.body.ended) return;
    request.summary.content_length.reset();
  }
  request.summary.may_lack_body = false;
  if (const auto violation = CheckInput(request)) return Refuse(request, *violation);
  host_.OnReady(*this, request);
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
  host_.OnInput(request);
}

std::optional<Violation> Session::CheckInput(const Request& request) const {
  if (request.role == Role::kAuthorizer) return std::nullopt;
  const InputStream& body = request.body;
  const auto declared = request.summary.content_length;
  if (std::max({body.received, request.data.received, declared.value_or(0)}) > rules_.max_body) {
    return Violation::kMaxBody;
  }
  if (declared && (body.received > *declared || (body.ended && body.received < *declared))) {
    return Violation::kBodyLength;
  }
  return std::nullopt;
}

bool Session::Serves(Role role) const {
  return role == Role::kResponder || (role == Role::kAuthorizer && rules_.authorizer) ||
         (role == Role::kFilter && rules_.filter);
}

void Session::Reject(Violation violation) {
  host_.OnViolation(violation);
  Break(violation);
}

}  // namespace blade::protocol
