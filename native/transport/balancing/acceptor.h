#pragma once

#include <optional>

#include "system/descriptor_reserve.h"
#include "transport/balancing/intake.h"
#include "transport/balancing/other_workers.h"
#include "transport/connection/table.h"
#include "transport/requests/phase.h"
#include "transport/requests/scheduler.h"

namespace blade::transport {

// Decides whether this worker takes connections, tells the pool so, and takes them.
class Acceptor {
 public:
  Acceptor(size_t max_connections, Intake& intake, const Phase& phase, ConnectionTable& connections,
           Scheduler& scheduler, const OtherWorkers& others, shm::WorkerBoard& board,
           std::span<char> scratch)
      : max_connections_(max_connections),
        intake_(intake),
        phase_(phase),
        connections_(connections),
        scheduler_(scheduler),
        others_(others),
        board_(board),
        scratch_(scratch) {}

  bool CanTake() const;
  // Opens or closes the intake to match CanTake.
  void Update();
  // Says on the scoreboard whether a new request would begin here at once.
  void PublishAvailability();
  void PublishBusy() { board_.SetAvailable(false); }
  // The kernel may have woken this blocked worker, and no other, for a new connection.
  void PassOnWakeUp() const {
    if (intake_.open()) WakeOthersIfAnyWait();
  }
  // Lets other workers take the next connections, once this one has taken many in a row. Call it
  // when no connection is left waiting.
  void YieldToOthers();

  // These two return null if that source has nothing.
  Connection* Take(size_t source, uint64_t now);
  // This takes a connection for the line, even at --concurrency, but none past --max-connections.
  Connection* TakeToWait(size_t source);

  // At a stop, the workers share out the `queued` connections that the listeners hold, each taking
  // one when it has room for it. Call ContinueStop until is_stopping turns false.
  void BeginStop(size_t queued);
  void ContinueStop();
  bool is_stopping() const { return still_to_take_.has_value(); }
  void CloseListeners();

 private:
  void WakeOthersIfAnyWait() const;
  bool IsAvailable() const;
  bool IsShortOfDescriptors();
  bool CloseLongestIdle(uint64_t now);
  Connection& Adopt(size_t source, Intake::Arrival arrival, uint64_t now);

  size_t max_connections_;
  Intake& intake_;
  const Phase& phase_;
  ConnectionTable& connections_;
  Scheduler& scheduler_;
  const OtherWorkers& others_;
  shm::WorkerBoard& board_;
  std::span<char> scratch_;
  system::DescriptorReserve reserve_;
  bool was_short_ = false;
  uint32_t taken_in_a_row_ = 0;
  std::optional<size_t> still_to_take_;
};

}  // namespace blade::transport
