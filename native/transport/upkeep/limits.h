#pragma once

#include "transport/upkeep/settler.h"

namespace blade::transport {

// Turns away the peers that take too much time or memory.
class Limits {
 public:
  Limits(const Timeouts& timeouts, ConnectionTable& connections, const MemoryBudget& budget,
         Jobs& jobs, Notices& notices, Settler& settler)
      : timeouts_(timeouts),
        connections_(connections),
        budget_(budget),
        jobs_(jobs),
        notices_(notices),
        settler_(settler) {}

  // Returns whether idle connections remain that will need another check.
  bool CheckDeadlines(uint64_t now);
  bool IsOverMemory() const { return budget_.IsExceeded(); }
  // Past --max-buffered, turns away the peers that hold the most, so that the others do not suffer.
  void CheckMemory() {
    if (IsOverMemory()) ShedMemory();
  }

 private:
  void Expire(Connection& connection, uint64_t now);
  bool ExpireIdle(Connection& connection, uint64_t now);
  bool ExpireInput(Connection& connection, uint64_t now);
  void ShedMemory();
  void Break(Connection& connection, protocol::Violation violation);

  Timeouts timeouts_;
  ConnectionTable& connections_;
  const MemoryBudget& budget_;
  Jobs& jobs_;
  Notices& notices_;
  Settler& settler_;
};

}  // namespace blade::transport
