#pragma once

#include <cstdint>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>

namespace blade::protocol {

// This error means that the app asked for a reply that must not be sent.
class BadReply : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

struct Head {
  int status = 0;
  // This holds `name\nvalue\n`, `field_count` times, so a line feed inside a name or a value shows
  // as a wrong count. With no count, it holds a whole HTTP/1.1 head as node:http writes it.
  std::string_view fields;
  std::optional<size_t> field_count;
  // This is the body's true size, where it is known. It overrules the app's Content-Length.
  std::optional<uint64_t> body_size;
};

struct BodyRule {
  bool wanted = true;
  std::optional<uint64_t> length;  // The head promised this many bytes.
};

// Writes a CGI response head that all six web servers read alike, or throws BadReply.
BodyRule WriteHead(const Head& head, bool is_head_request, std::string& out);

}  // namespace blade::protocol
