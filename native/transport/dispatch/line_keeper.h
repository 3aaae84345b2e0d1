#pragma once

#include "transport/balancing/acceptor.h"
#include "transport/upkeep/settler.h"

namespace blade::transport {

// Moves requests into and out of the waiting line. It gathers those that wait in the kernel, which
// gives them only oldest first and does not say how long they have waited.
class LineKeeper {
 public:
  LineKeeper(const Phase& phase, ConnectionTable& connections, Scheduler& scheduler, Reader& reader,
             const Intake& intake, Acceptor& acceptor, const OtherWorkers& others,
             Balancer& balancer, Settler& settler)
      : phase_(phase),
        connections_(connections),
        scheduler_(scheduler),
        reader_(reader),
        intake_(intake),
        acceptor_(acceptor),
        others_(others),
        balancer_(balancer),
        settler_(settler) {}

  // Puts a connection in the line if a request waits on it. It must have no parsed request, and the
  // kernel must just have reported on its peer.
  void LineUp(Connection& connection, bool has_input);
  void GatherAll(bool app_is_running = false);
  // Makes the line's next request ready, and returns its connection. Returns null if none may
  // begin.
  Connection* Advance();
  // Evens out this line with those of other workers. Returns whether it took any connection.
  bool BalanceBeforeSleep();

 private:
  void GatherBeforeAdvancing(uint64_t now);
  bool TakeFromLeavingWorkers();
  void PollAndLineUp(Connection& connection, uint64_t now);

  const Phase& phase_;
  ConnectionTable& connections_;
  Scheduler& scheduler_;
  Reader& reader_;
  const Intake& intake_;
  Acceptor& acceptor_;
  const OtherWorkers& others_;
  Balancer& balancer_;
  Settler& settler_;
  uint32_t turns_since_gathering_ = 0;
};

}  // namespace blade::transport
