#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "protocol/params.h"
#include "protocol/record.h"
#include "protocol/response_head.h"

namespace blade::protocol {

// STDIN or DATA.
struct InputStream {
  std::string unread;
  uint64_t received = 0;
  bool ended = false;
  // The app has read it to its end.
  bool taken = false;

  // The host may have lent `unread` far more than has come, which must not count against the peer.
  void FreeSpareRoom() {
    if (unread.capacity() > 2 * unread.size() + 1024) unread.shrink_to_fit();
  }
};

// One request, from BEGIN_REQUEST to END_REQUEST. It never moves, as `summary` points into it.
struct Request {
  uint16_t id = 0;
  Role role = Role::kResponder;
  bool keep_connection = false;
  bool params_ended = false;
  bool is_head = false;
  bool wrote_errors = false;
  bool discards_input = false;

  // The host's name for the request, once the app has it.
  std::optional<uint32_t> ticket;
  // The host's: when it began to wait for its turn. It is 0 until the request is ready.
  uint64_t waiting_since = 0;
  uint64_t begun = 0;
  uint64_t last_input = 0;

  std::string params;
  ParamSummary summary;
  InputStream body;
  InputStream data;

  // 0 until the head is written.
  int status = 0;
  // Its length counts down as the body is written.
  BodyRule reply;

  // It is ready, and the app has not been given it yet.
  bool IsWaiting() const { return waiting_since != 0 && !ticket; }
  // The app has begun it, and has yet to read a body that is all here.
  bool HasBodyForApp() const {
    return ticket && status == 0 && body.received > 0 && !AwaitsInput() && !body.taken &&
           !discards_input;
  }

  bool AwaitsInput() const {
    // The specification gives an Authorizer no STDIN, though some web servers send an empty one.
    if (role == Role::kAuthorizer) return !params_ended;
    return !params_ended || !body.ended || (role == Role::kFilter && !data.ended);
  }

  size_t Unread() const { return body.unread.size() + data.unread.size(); }

  size_t Footprint() const {
    return sizeof(Request) + params.capacity() + body.unread.capacity() + data.unread.capacity();
  }
};

}  // namespace blade::protocol
