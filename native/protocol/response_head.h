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
  // It has node:http's form only to carry a reason phrase, and leaves the framing to us.
  bool is_imitated = false;
};

struct BodyRule {
  bool wanted = true;
  std::optional<uint64_t> length;  // The head promised this many bytes.
};

// Holds what the app's headers say to whoever frames the reply.
struct HopFields {
  // The framer sets this if the app's own hop-by-hop fields are to stay where they stand.
  bool stay_in_place = false;

  // The node interface adds Connection fields with values of its own. `close-by-server` sets the
  // first of these. `close-by-client` tells the client to close, but leaves the connection open. An
  // empty value, as for Date, asks for no such field.
  bool asks_close = false;
  bool tells_close = false;
  bool omits_connection = false;
  bool names_upgrade = false;
  // The app's own Connection field stood at this place in the output.
  std::optional<size_t> connection_at;
  bool has_date = false;
  bool has_coding = false;
  // These two are empty if they have stayed in place.
  std::string_view trailer;
  std::string_view upgrade;
};

// Returns a string to build a head in. Reusing it saves an allocation for each reply.
std::string& EmptyHeadText();

// All that follow throw BadReply.
std::string_view ReasonOf(const Head& head);
// Writes the headers as lines, except for Content-Length and those that are for one hop.
void CopyFields(const Head& head, std::string& out);
// Does the same for a final reply, and adds its Content-Length if that is known.
BodyRule WriteFields(const Head& head, bool is_head_request, std::string& out, HopFields& hop);
// Writes a CGI response head that all six web servers read alike.
BodyRule WriteHead(const Head& head, bool is_head_request, std::string& out);

}  // namespace blade::protocol
