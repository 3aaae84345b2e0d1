#pragma once

#include <optional>

#include "system/descriptor_reserve.h"
#include "transport/balancing/handover.h"
#include "transport/balancing/other_workers.h"
#include "transport/connection/table.h"
#include "transport/requests/phase.h"
#include "transport/requests/scheduler.h"

namespace blade::transport {

// Gives this worker's connections to the others. A server that is in no pool has no `handover`, and
// keeps them all. A connection that has been given away is gone.
class Balancer {
 public:
  Balancer(std::optional<Handover> handover, std::vector<Handover> inboxes, const Phase& phase,
           ConnectionTable& connections, Scheduler& scheduler, OtherWorkers& others,
           shm::WorkerBoard& board)
      : handover_(handover),
        inboxes_(std::move(inboxes)),
        phase_(phase),
        connections_(connections),
        scheduler_(scheduler),
        others_(others),
        board_(board) {}

  // Gives the connection away if it can move and somebody will take it. Returns whether it did.
  bool MoveAway(Connection& connection);
  // Puts the connection in the inbox of its destination. Returns false if it cannot just now.
  bool Forward(Connection& connection);
  // Now and then gives away a connection whose request has just ended, while this worker serves
  // more than its share.
  bool Rebalance(Connection& connection);
  // The app may close a connection that it knows, or put state on it, just after a reply. So
  // Rebalance only chooses such a connection, and this gives it away once the app has returned.
  void MoveChosen();
  // Gives away `read_ahead`, and each connection on which a request has arrived, as the loop is
  // blocked. Returns whether any went.
  bool MoveArrivals(std::span<Connection* const> read_ahead);
  // Gives the older half of the line away, if some worker has no line. An odd request stays if this
  // worker can begin it now.
  void ShareLine(bool can_begin_one);
  bool HasLineToShare() const {
    return !scheduler_.line().awaited().empty() && others_.AnyServing();
  }
  // These two fill the pool's queue even if no other worker serves, since the queue outlives this
  // worker.
  void HandOverLine();
  void HandOverAll();
  // Returns whether the hand-over queue has refused all that it was offered for a second. That
  // lapses a second after the last offer, since a busy connection is not offered again by itself.
  bool IsStuck() const;
  // Rings the bell if connections are left that did not fit in the queue, since a busy worker looks
  // at the queue only when its loop turns. Returns whether any are left.
  bool CallForTakers();

 private:
  bool HandOver(Connection& connection);
  bool Send(const Handover& queue, Connection& connection);

  std::optional<Handover> handover_;
  // Under --sticky there is one for each seat.
  std::vector<Handover> inboxes_;
  // The kernel limits the descriptors that are in queues at once. The inboxes get a quarter of
  // that, and the hand-over queue another. The overseer needs the rest to start children.
  size_t room_in_inboxes_ = system::DescriptorLimit() / 4;
  const Phase& phase_;
  ConnectionTable& connections_;
  Scheduler& scheduler_;
  OtherWorkers& others_;
  shm::WorkerBoard& board_;
  ConnectionId chosen_ = 0;
  uint64_t first_refusal_ = 0;
  uint64_t last_refusal_ = 0;
};

}  // namespace blade::transport
