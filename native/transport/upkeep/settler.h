#pragma once

#include "transport/balancing/balancer.h"
#include "transport/requests/notices.h"
#include "transport/requests/reader.h"
#include "transport/upkeep/deadline_timer.h"

namespace blade::transport {

// Does what a connection's state asks for, after anything that may have changed it.
class Settler {
 public:
  Settler(const Phase& phase, ConnectionTable& connections, const MemoryBudget& budget, Jobs& jobs,
          Scheduler& scheduler, Notices& notices, Reader& reader, Balancer& balancer,
          DeadlineTimer& deadline_timer)
      : phase_(phase),
        connections_(connections),
        budget_(budget),
        jobs_(jobs),
        scheduler_(scheduler),
        notices_(notices),
        reader_(reader),
        balancer_(balancer),
        deadline_timer_(deadline_timer) {}

  // Sends what is pending. Then it closes the connection, gives it away, puts it in the line or
  // watches it. The connection may be gone after.
  void Settle(Connection& connection);
  // Settles every connection, after trying again to parse the input of each that is paused.
  void SettleAll();
  void Close(Connection& connection);

 private:
  void ParseWhatWaitedForThePeer(Connection& connection);
  void DropWorkOfDeparted(Connection& connection);
  bool CloseIfOver(Connection& connection);
  bool LetGoIfLeaving(Connection& connection);
  bool PlacePaused(Connection& connection);
  bool Forward(Connection& connection);
  void NotifyDrained(const Connection& connection);
  void Watch(Connection& connection);

  const Phase& phase_;
  ConnectionTable& connections_;
  const MemoryBudget& budget_;
  Jobs& jobs_;
  Scheduler& scheduler_;
  Notices& notices_;
  Reader& reader_;
  Balancer& balancer_;
  DeadlineTimer& deadline_timer_;
};

}  // namespace blade::transport
