#pragma once

#include <cstdint>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>

namespace blade::protocol {

// The app asked for a reply that must not be sent.
class BadReply : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

struct Head {
  int status = 0;
  // `name\nvalue\n`, `field_count` times: a line feed inside either shows as a wrong count. With no
  // count, a whole HTTP/1.1 head as node:http writes it.
  std::string_view fields;
  std::optional<size_t> field_count;
  // The body's true size, where it is known. It overrules the app's Content-Length.
  std::optional<uint64_t> body_size;
};

struct BodyRule {
  bool wanted = true;
  std::optional<uint64_t> length;  // What the head promised.
};

// Writes a CGI response head that all six web servers read alike, or throws BadReply.
BodyRule WriteHead(const Head& head, bool is_head_request, std::string& out);

}  // namespace blade::protocol
