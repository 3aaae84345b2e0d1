#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace blade::protocol {

struct Param {
  std::string_view name;
  std::string_view value;
};

// Walks a block of name-value pairs.
class ParamReader {
 public:
  explicit ParamReader(std::string_view block) : rest_(block) {}

  // False at the end of the block, and at a pair that overruns it.
  bool Next(Param& param) {
    if (rest_.empty()) return false;
    size_t name = 0;
    size_t value = 0;
    malformed_ = !ReadLengths(name, value) || name + value > rest_.size();
    if (malformed_) return false;
    param = {{rest_.data(), name}, {rest_.data() + name, value}};
    rest_.remove_prefix(name + value);
    return true;
  }

  bool malformed() const { return malformed_; }

 private:
  size_t byte(size_t at) const { return static_cast<uint8_t>(rest_[at]); }

  bool ReadLengths(size_t& name, size_t& value) {
    if (rest_.size() < 2 || (byte(0) | byte(1)) >= 0x80) [[unlikely]] {
      return ReadLength(name) && ReadLength(value);
    }
    name = byte(0);
    value = byte(1);
    rest_.remove_prefix(2);
    return true;
  }

  bool ReadLength(size_t& length) {
    if (rest_.empty()) return false;
    if (byte(0) < 0x80) {
      length = byte(0);
      rest_.remove_prefix(1);
      return true;
    }
    if (rest_.size() < 4) return false;
    length = (byte(0) & 0x7f) << 24 | byte(1) << 16 | byte(2) << 8 | byte(3);
    rest_.remove_prefix(4);
    return true;
  }

  std::string_view rest_;
  bool malformed_ = false;
};

void AppendParam(std::string& block, std::string_view name, std::string_view value);

// Nothing but digits; a number too large to hold comes back as the largest.
std::optional<uint64_t> ParseDecimal(std::string_view text);

// What the addon itself needs from a request's params. The views point into the block.
struct ParamSummary {
  size_t count = 0;
  std::string_view method;
  std::string_view uri;
  // Unset when missing, empty or -1, which is how web servers say that they do not know.
  std::optional<uint64_t> content_length;
  // One of the web servers that are known to send nothing after a request's last record.
  bool from_known_server = false;
  // The visitor's body is announced in nginx's subrequests and error pages and in Caddy's
  // forward_auth, which do not carry it. In these cases an empty STDIN is no upload that broke off.
  bool may_lack_body = false;
  // The params plainly agree, so nothing was rewritten. It spares JavaScript slower comparisons.
  bool is_plain = false;

  // The request changes nothing, so it is of use only to a client that reads the reply.
  bool IsSafe() const { return method == "GET" || method == "HEAD"; }
};

// Nothing for a malformed block.
std::optional<ParamSummary> Summarize(std::string_view block);

}  // namespace blade::protocol
