#include "protocol/response_head.h"

#include <algorithm>
#include <array>
#include <charconv>

#include "protocol/params.h"
#include "protocol/reason_phrase.h"

namespace blade::protocol {
namespace {

constexpr std::array<bool, 256> kTokenBytes = [] {
  std::array<bool, 256> token{};
  for (int c = '!'; c <= '~'; ++c) token[c] = true;
  for (const char separator : std::string_view("\"(),/:;<=>?@[\\]{}")) token[separator] = false;
  return token;
}();

// Hop-by-hop headers belong to the web server, and the status comes from Head::status alone.
constexpr auto kDropped = std::to_array<std::string_view>(
    {"connection", "keep-alive", "proxy-connection", "status", "te", "trailer", "upgrade"});

bool IsToken(std::string_view name) {
  return !name.empty() && std::ranges::all_of(name, [](uint8_t c) { return kTokenBytes[c]; });
}

bool IsFieldText(std::string_view value) {
  return std::ranges::all_of(value, [](uint8_t c) { return (c >= ' ' && c != 0x7f) || c == '\t'; });
}

// Compares without regard to case. `name` must be a token, because no other byte of a token folds
// to a letter or a hyphen.
bool IsNamed(std::string_view name, std::string_view lower) {
  return std::ranges::equal(name, lower, [](char a, char b) { return (a | 0x20) == b; });
}

std::string_view TakeUntil(std::string_view& text, std::string_view separator) {
  const size_t end = separator.size() == 1 ? text.find(separator[0]) : text.find(separator);
  if (end == std::string_view::npos) throw BadReply("the response head is cut short");
  const std::string_view taken = text.substr(0, end);
  text.remove_prefix(end + separator.size());
  return taken;
}

// The web server frames the reply and drops this header, so any other coding would go unlabelled.
void CheckTransferCodings(std::string_view value) {
  constexpr std::string_view kSeparators = ", \t";
  for (size_t at = 0; (at = value.find_first_not_of(kSeparators, at)) != std::string_view::npos;) {
    const std::string_view coding = value.substr(at, value.find_first_of(kSeparators, at) - at);
    if (!IsToken(coding) || !(IsNamed(coding, "chunked") || IsNamed(coding, "identity"))) {
      throw BadReply("FastCGI cannot carry Transfer-Encoding: " + std::string(value) +
                     "; name the coding in Content-Encoding instead");
    }
    at += coding.size();
  }
}

void AppendNumber(std::string& out, uint64_t number) {
  std::array<char, 20> digits{};
  out.append(digits.data(), std::to_chars(digits.begin(), digits.end(), number).ptr);
}

class FieldWriter {
 public:
  explicit FieldWriter(std::string& out) : out_(out) {}

  void AddCounted(std::string_view fields, size_t count) {
    if (static_cast<size_t>(std::ranges::count(fields, '\n')) != 2 * count) {
      throw BadReply("a response header holds a line feed");
    }
    while (!fields.empty()) {
      const std::string_view name = TakeUntil(fields, "\n");
      Add(name, TakeUntil(fields, "\n"));
    }
  }

  // Returns the status line's reason phrase.
  std::string_view AddHttp(std::string_view head) {
    std::string_view reason = TakeUntil(head, "\r\n");
    reason.remove_prefix(std::min(reason.size(), std::string_view("HTTP/1.1 200 ").size()));
    if (!IsFieldText(reason)) throw BadReply("the status message holds a control character");
    for (std::string_view line; !(line = TakeUntil(head, "\r\n")).empty();) {
      const std::string_view name = TakeUntil(line, ":");
      if (line.starts_with(' ')) line.remove_prefix(1);
      Add(name, line);
    }
    return reason;
  }

  std::optional<uint64_t> declared_length() const { return declared_length_; }

 private:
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
    if (IsNamed(name, "transfer-encoding")) return CheckTransferCodings(value);
    if (std::ranges::any_of(kDropped, [&](auto dropped) { return IsNamed(name, dropped); })) return;
    out_.append(name).append(": ").append(value).append("\r\n");
  }

  std::string& out_;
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

BodyRule WriteHead(const Head& head, bool is_head_request, std::string& out) {
  if (head.status < 200 || head.status > 999) {
    throw BadReply("the response status must be a whole number from 200 to 999");
  }
  FieldWriter writer(out);
  std::string_view reason;
  if (head.field_count) {
    writer.AddCounted(head.fields, *head.field_count);
  } else {
    reason = writer.AddHttp(head.fields);
  }

  const auto length = LengthToState(head, is_head_request, writer.declared_length());
  if (length) {
    out.append("Content-Length: ");
    AppendNumber(out, *length);
    out.append("\r\n");
  }
  // Status goes last, because HAProxy lets a later Location turn any status into 302.
  out.append("Status: ");
  AppendNumber(out, head.status);
  out.append(" ").append(reason.empty() ? ReasonPhrase(head.status) : reason).append("\r\n\r\n");

  if (is_head_request || head.status == 204 || head.status == 304) return {false, std::nullopt};
  return {true, length};
}

}  // namespace blade::protocol
