#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "protocol/params.h"
#include "protocol/response_head.h"

namespace blade::protocol {

// Says what the web server asks of the app. The numbers are FastCGI's.
enum class Role : uint16_t { kResponder = 1, kAuthorizer = 2, kFilter = 3 };

// Holds a request's body, or the data that a Filter is given.
struct InputStream {
  std::string unread;
  uint64_t received = 0;
  bool ended = false;

  // The owner may have given `unread` a buffer far larger than the input. That spare room must not
  // count as memory that the peer holds.
  void FreeSpareRoom() {
    if (unread.capacity() > 2 * unread.size() + 1024) unread.shrink_to_fit();
  }
};

// Holds one request, from its first byte to the end of its reply, or of a body that outlives that.
// It never moves, as `summary` points into it.
struct Request {
  // The id tells the request from the others on a connection that carries several at once.
  uint16_t id = 0;
  Role role = Role::kResponder;
  bool keep_connection = false;
  bool params_ended = false;
  bool is_head = false;
  bool is_http = false;
  // The client asks to leave HTTP for another protocol.
  bool is_upgrade = false;
  bool wrote_errors = false;
  bool discards_input = false;
  // The app goes on reading the body after its reply, so the reply's end does not free the request.
  bool outlives_reply = false;
  // Such a request's reply has ended.
  bool is_answered = false;

  // The session's owner sets these two: the job's number once the app has the request, and when it
  // began to wait for its turn, which is 0 until it is ready.
  std::optional<uint32_t> job;
  uint64_t waiting_since = 0;

  uint64_t begun = 0;
  uint64_t last_input = 0;

  std::string params;
  ParamSummary summary;
  // Over HTTP, these hold each field as it was sent, in the form of the params.
  std::string raw_headers;
  std::string trailers;
  InputStream body;
  InputStream data;

  // This is 0 until the head is written.
  int status = 0;
  // `reply.length` counts down as the body is written.
  BodyRule reply;

  // A request waits from when it is ready until the app is given it.
  bool IsWaiting() const { return waiting_since != 0 && !job; }

  bool AwaitsInput() const {
    // The specification gives an Authorizer no body, though some web servers send an empty one.
    if (role == Role::kAuthorizer) return !params_ended;
    return !params_ended || !body.ended || (role == Role::kFilter && !data.ended);
  }

  // A FastCGI body can end short of its CONTENT_LENGTH.
  bool HasWholeBody() const {
    return body.ended && body.received == summary.content_length.value_or(body.received);
  }

  size_t Unread() const { return body.unread.size() + data.unread.size(); }

  size_t Footprint() const {
    return sizeof(Request) + params.capacity() + raw_headers.capacity() + body.unread.capacity() +
           data.unread.capacity();
  }
};

}  // namespace blade::protocol
