#pragma once

#include "transport/dispatch/dispatcher.h"
#include "transport/rescue/steward.h"

namespace blade::transport {

// Does, on the steward's thread, what cannot wait for an event loop that is blocked.
class Rescuer final : public Steward::Duties {
 public:
  struct Parts {
    std::mutex& mutex;
    shm::WorkerBoard& board;
    ConnectionTable& connections;
    Scheduler& scheduler;
    const Notices& notices;
    Reader& reader;
    const OtherWorkers& others;
    const Intake& intake;
    const Acceptor& acceptor;
    Balancer& balancer;
    DeadlineTimer& deadline_timer;
    Settler& settler;
    Batch& batch;
    Gatherer& gatherer;
    Dispatcher& dispatcher;
  };

  Rescuer(uv_loop_t* loop, const Parts& parts, uint64_t queue_timeout);

  // Sends the replies of the batch, and gives the requests that wait to other workers.
  Steward::Rescued Rescue() override;
  // Applies --queue-timeout.
  void MakeRound(bool loop_stood_still) override;
  int RoundPeriodMs() const override;

 private:
  bool MoveAway(Connection& connection);
  void RefuseOverdue();
  void AfterRound();

  Parts parts_;
  uint64_t queue_timeout_;
  Async after_round_;
};

}  // namespace blade::transport
