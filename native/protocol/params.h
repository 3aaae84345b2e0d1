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

  // Returns false at the end of the block, and at a pair that overruns it.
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

// Returns nothing unless `text` is all digits. A number too large to hold becomes UINT64_MAX.
std::optional<uint64_t> ParseDecimal(std::string_view text);

// Holds what the addon itself needs from a request's params. The views point into the block.
struct ParamSummary {
  size_t count = 0;
  std::string_view method;
  std::string_view uri;
  // This is unset when CONTENT_LENGTH is missing, empty or -1, which is how web servers say that
  // they do not know the length.
  std::optional<uint64_t> content_length;
  // The request comes from a web server that is known to send nothing after a request's last
  // record.
  bool from_known_server = false;
  // nginx's subrequests and error pages, and Caddy's forward_auth, announce the visitor's body but
  // do not carry it. An empty STDIN then does not mean that an upload broke off.
  bool may_lack_body = false;
  // SCRIPT_NAME, PATH_INFO and QUERY_STRING spell REQUEST_URI exactly, so nothing was rewritten.
  // Knowing this spares JavaScript slower comparisons.
  bool is_plain = false;

  // A safe request changes nothing, so it is of use only to a client that reads the reply.
  bool IsSafe() const { return method == "GET" || method == "HEAD"; }
};

// Returns nothing for a malformed block.
std::optional<ParamSummary> Summarize(std::string_view block);

}  // namespace blade::protocol
