#pragma once

#include "transport/dispatch/dispatcher.h"

namespace blade::transport {

// Lets the app act on an HTTP connection as a whole. Each method takes the lock, and does nothing
// for a connection that is gone. A request that is lost by it gets a kAbort notice.
class AppSockets {
 public:
  struct Parts {
    std::mutex& mutex;
    ConnectionTable& connections;
    Scheduler& scheduler;
    Settler& settler;
    Dispatcher& dispatcher;
  };

  explicit AppSockets(const Parts& parts) : parts_(parts) {}

  // Turns one of the connection's AppUse flags on or off.
  void Mark(ConnectionId id, bool Connection::AppUse::*flag, bool is_on);
  // This alone works for a little while after the connection has gone.
  std::optional<Traffic> Count(ConnectionId id);
  // Returns when input last came, or a full socket last took more.
  std::optional<uint64_t> QuietSince(ConnectionId id);
  // A connection that has yet to send its first request does not count as idle.
  bool IsIdle(ConnectionId id);

  enum class Ending : uint8_t { kClose, kLinger, kReset };
  // Unless it resets the connection, this first sends the output and `last_words`, which are
  // empty or a whole reply.
  void End(ConnectionId id, Ending ending, std::string_view last_words);

  struct Taken {
    Fd socket;
    // This has been read and not parsed.
    std::string input;
    // This has been framed and not sent.
    std::string output;
    // The "H" with which the next reply must begin has been sent, to see if the peer was there.
    bool is_ahead = false;
    Traffic traffic;
  };
  // Gives up the socket. It returns nothing if the connection is broken, or no descriptor is free.
  std::optional<Taken> Take(ConnectionId id);

 private:
  Parts parts_;
};

}  // namespace blade::transport
