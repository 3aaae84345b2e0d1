#include "protocol/response_head.h"

#include <algorithm>
#include <array>

#include "protocol/http_text.h"
#include "protocol/params.h"
#include "protocol/reason_phrase.h"

namespace blade::protocol {
namespace {

// Hop-by-hop headers belong to whoever frames the reply, and the status comes from Head::status.
constexpr auto kDropped =
    std::to_array<std::string_view>({"keep-alive", "proxy-connection", "status", "te", "upgrade"});

constexpr size_t kKeptCapacity = size_t{32} * 1024;

std::string_view TakeUntil(std::string_view& text, std::string_view separator) {
  const size_t end = separator.size() == 1 ? text.find(separator[0]) : text.find(separator);
  if (end == std::string_view::npos) throw BadReply("the response head is cut short");
  const std::string_view taken = text.substr(0, end);
  text.remove_prefix(end + separator.size());
  return taken;
}

// This header is dropped, so any other coding would go unlabelled.
void CheckTransferCodings(std::string_view value) {
  constexpr std::string_view kSeparators = ", \t";
  for (size_t at = 0; (at = value.find_first_not_of(kSeparators, at)) != std::string_view::npos;) {
    const std::string_view coding = value.substr(at, value.find_first_of(kSeparators, at) - at);
    if (!IsToken(coding) || !(IsNamed(coding, "chunked") || IsNamed(coding, "identity"))) {
      throw BadReply("a reply cannot have Transfer-Encoding: " + std::string(value) +
                     "; name the coding in Content-Encoding instead");
    }
    at += coding.size();
  }
}

class FieldWriter {
 public:
  FieldWriter(const Head& head, std::string& out, HopFields& hop)
      : out_(out), hop_(hop), is_sized_(head.body_size) {
    head.field_count ? AddCounted(head.fields, *head.field_count) : AddHttp(head.fields);
  }

  std::optional<uint64_t> declared_length() const { return declared_length_; }

 private:
  void AddCounted(std::string_view fields, size_t count) {
    if (static_cast<size_t>(std::ranges::count(fields, '\n')) != 2 * count) {
      throw BadReply("a response header holds a line feed");
    }
    while (!fields.empty()) {
      const std::string_view name = TakeUntil(fields, "\n");
      Add(name, TakeUntil(fields, "\n"));
    }
  }

  void AddHttp(std::string_view head) {
    TakeUntil(head, "\r\n");
    for (std::string_view line; !(line = TakeUntil(head, "\r\n")).empty();) {
      const std::string_view name = TakeUntil(line, ":");
      if (line.starts_with(' ')) line.remove_prefix(1);
      Add(name, line);
    }
  }

  void Add(std::string_view name, std::string_view value) {
    if (!IsToken(name)) throw BadReply("a response header's name is not an HTTP token");
    if (!IsFieldText(value)) {
      throw BadReply("response header " + std::string(name) + " holds a control character");
    }
    if (IsNamed(name, "content-length")) {
      declared_length_ = ParseDecimal(value);
      if (!declared_length_) throw BadReply("the response's Content-Length is not a number");
      return;
    }
    if (IsNamed(name, "transfer-encoding")) {
      hop_.has_coding = true;
      return CheckTransferCodings(value);
    }
    if (IsNamed(name, "connection")) return NoteConnection(value);
    if (IsNamed(name, "trailer") && (is_sized_ || !hop_.stay_in_place)) {
      hop_.trailer = value;
      return;
    }
    const bool is_date = IsNamed(name, "date");
    hop_.has_date |= is_date;
    if (is_date && value.empty()) return;
    const auto is_it = [&](auto dropped) { return IsNamed(name, dropped); };
    if (!hop_.stay_in_place && std::ranges::any_of(kDropped, is_it)) {
      if (IsNamed(name, "upgrade")) hop_.upgrade = value;
      return;
    }
    out_.append(name).append(": ").append(value).append("\r\n");
  }

  void NoteConnection(std::string_view value) {
    if (value.empty()) {
      hop_.omits_connection = true;
    } else if (value == "close-by-server") {
      hop_.asks_close = true;
    } else if (value == "close-by-client") {
      hop_.tells_close = true;
    } else {
      hop_.asks_close |= Lists(value, "close");
      hop_.names_upgrade |= Lists(value, "upgrade");
      hop_.connection_at = hop_.connection_at.value_or(out_.size());
    }
  }

  std::string& out_;
  HopFields& hop_;
  bool is_sized_;
  std::optional<uint64_t> declared_length_;
};

std::optional<uint64_t> LengthToState(const Head& head, bool is_head_request,
                                      std::optional<uint64_t> declared) {
  if (head.status == 204) return std::nullopt;
  // A 304 and a reply to HEAD describe a body that the app need not have produced.
  if (head.status == 304 || (is_head_request && head.body_size == 0)) return declared;
  return head.body_size ? head.body_size : declared;
}

}  // namespace

std::string& EmptyHeadText() {
  static thread_local std::string text;
  if (text.capacity() > kKeptCapacity) std::string().swap(text);
  text.clear();
  return text;
}

std::string_view ReasonOf(const Head& head) {
  if (head.field_count) return ReasonPhrase(head.status);
  std::string_view text = head.fields;
  std::string_view reason = TakeUntil(text, "\r\n");
  reason.remove_prefix(std::min(reason.size(), std::string_view("HTTP/1.1 200 ").size()));
  if (!IsFieldText(reason)) throw BadReply("the status message holds a control character");
  return reason.empty() ? ReasonPhrase(head.status) : reason;
}

void CopyFields(const Head& head, std::string& out) {
  HopFields unused;
  const FieldWriter writer(head, out, unused);
}

BodyRule WriteFields(const Head& head, bool is_head_request, std::string& out, HopFields& hop) {
  if (head.status < 200 || head.status > 999) {
    throw BadReply("the response status must be a whole number from 200 to 999");
  }
  const auto length =
      LengthToState(head, is_head_request, FieldWriter(head, out, hop).declared_length());
  if (length) {
    out.append("Content-Length: ");
    AppendNumber(out, *length);
    out.append("\r\n");
  }
  if (is_head_request || head.status == 204 || head.status == 304) return {false, std::nullopt};
  return {true, length};
}

BodyRule WriteHead(const Head& head, bool is_head_request, std::string& out) {
  HopFields unused;
  const BodyRule rule = WriteFields(head, is_head_request, out, unused);
  // Status goes last, because HAProxy lets a later Location turn any status into 302.
  out.append("Status: ");
  AppendNumber(out, head.status);
  out.append(" ").append(ReasonOf(head)).append("\r\n\r\n");
  return rule;
}

}  // namespace blade::protocol
