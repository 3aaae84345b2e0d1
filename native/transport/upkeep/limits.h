#pragma once

#include "transport/upkeep/settler.h"

namespace blade::transport {

// Turns away the peers that take too much time or memory.
class Limits {
 public:
  Limits(const Timeouts& timeouts, ConnectionTable& connections, const MemoryBudget& budget,
         Notices& notices, Settler& settler)
      : timeouts_(timeouts),
        connections_(connections),
        budget_(budget),
        notices_(notices),
        settler_(settler) {}

  // Returns whether idle connections remain that will need another check.
  bool CheckDeadlines(uint64_t now);
  // The app may allow an HTTP head less time than --read-timeout does. 0 turns that off.
  void SetHeadTimeout(uint64_t timeout) { head_timeout_ = timeout; }
  bool IsOverMemory() const { return budget_.IsExceeded(); }
  // Past --max-buffered, turns away the peers that hold the most, so that the others do not suffer.
  void CheckMemory() {
    if (IsOverMemory()) ShedMemory();
  }

 private:
  void Expire(Connection& connection, uint64_t now);
  bool ExpireIdle(Connection& connection, uint64_t now);
  bool ExpireHead(Connection& connection, uint64_t since, uint64_t now);
  bool ExpireInput(Connection& connection, uint64_t now);
  void ShedMemory();
  void Break(Connection& connection, protocol::Violation violation);

  Timeouts timeouts_;
  uint64_t head_timeout_ = 0;
  ConnectionTable& connections_;
  const MemoryBudget& budget_;
  Notices& notices_;
  Settler& settler_;
};

}  // namespace blade::transport
