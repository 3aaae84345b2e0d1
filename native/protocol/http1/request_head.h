#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "protocol/session.h"

namespace blade::protocol::http1 {

// Finds the end of a request's head, and looks at no line twice however slowly it arrives.
class HeadScanner {
 public:
  enum class Result : uint8_t { kPartial, kWhole, kMalformed };

  // `input` starts with the head, and has only grown since the last call.
  Result Scan(std::string_view input);
  // These two describe a whole head.
  size_t size() const { return scanned_; }
  size_t field_count() const { return lines_ - 2; }

 private:
  size_t scanned_ = 0;
  size_t lines_ = 0;
  bool is_whole_ = false;
};

// Holds the params that all requests on one connection have in common.
struct ConnectionParams {
  explicit ConnectionParams(const Endpoints& endpoints);

  std::string block;
  std::string local_address;
};

// Holds what a head asks of the connection. The rest of what it says goes into the request.
struct ConnectionTerms {
  bool is_http_1_0 = false;
  bool is_chunked = false;
  bool expects_continue = false;
  // The client has said that it will send no other request.
  bool is_last = false;
};

// Turns a whole head into the params that a web server would send for it, or says why it cannot.
std::optional<Violation> ParseHead(std::string_view head, const ConnectionParams& connection,
                                   const Rules& rules, Request& request, ConnectionTerms& terms);

}  // namespace blade::protocol::http1
