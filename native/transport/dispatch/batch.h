#pragma once

#include <vector>

#include "transport/dispatch/batch_clock.h"
#include "transport/upkeep/settler.h"

namespace blade::transport {

// Requests that are waiting at the same moment are all read, then all run, then all answered: code
// runs much faster with no system call in between.
class Batch {
 public:
  static constexpr size_t kMostConnections = 16;

  Batch(ConnectionTable& connections, const Scheduler& scheduler, Balancer& balancer,
        Settler& settler)
      : connections_(connections), scheduler_(scheduler), balancer_(balancer), settler_(settler) {}

  BatchClock& clock() { return clock_; }

  // Reads the idle connections among `events`, and clears their events. The bytes stay unparsed,
  // so that they can still travel to another worker with their connection.
  void ReadAhead(std::span<epoll_event> events, std::span<char> buffer, uint64_t polled_at);
  // Returns the next connection that was read ahead and is still to be parsed, or null.
  Connection* TakeReadAhead();
  // Returns the connections that were read ahead and are still here, in the order of their reading.
  std::vector<Connection*> ListReadAhead() const;

  // Sends the reply that has just ended on that connection, or holds it for the rest of its batch.
  void SendOrHold(Connection& connection);
  // Settles the connection, unless it is gone or its reply is held. Returns whether it did.
  bool SettleUnlessHeld(ConnectionId id);
  bool Holds(const Connection& connection) const;
  // Sends what is held, and returns whether there was anything.
  bool SendHeld();
  // Sends what is held, and holds no more. The loop settles those connections later.
  void CutShort();

 private:
  // A batch holds at most this much of one connection's input or output. More would gain little,
  // and --max-buffered does not count it.
  static constexpr size_t kMostBytes = size_t{16} * 1024;

  void FlushHeld();
  void AfterReply(Connection& connection);

  ConnectionTable& connections_;
  const Scheduler& scheduler_;
  Balancer& balancer_;
  Settler& settler_;
  BatchClock clock_;
  // The list is reversed, so the next connection to parse is the last.
  std::vector<ConnectionId> read_ahead_;
  std::vector<ConnectionId> held_;
};

}  // namespace blade::transport
