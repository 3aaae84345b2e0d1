#pragma once

#include "transport/dispatch/dispatcher.h"
#include "transport/rescue/steward.h"

namespace blade::transport {

// Does, on the steward's thread, what cannot wait for an event loop that is blocked.
class Rescuer final : public Steward::Duties {
 public:
  struct Parts {
    std::mutex& mutex;
    const LoopProgress& progress;
    Phase& phase;
    shm::WorkerBoard& board;
    ConnectionTable& connections;
    Scheduler& scheduler;
    const Notices& notices;
    const OtherWorkers& others;
    const Intake& intake;
    const Acceptor& acceptor;
    Balancer& balancer;
    DeadlineTimer& deadline_timer;
    Batch& batch;
    Gatherer& gatherer;
    Dispatcher& dispatcher;
  };

  Rescuer(uv_loop_t* loop, const Parts& parts, const Timeouts& timeouts);

  // Sends the replies of the batch, and gives the requests that wait to other workers.
  Steward::Rescued Rescue() override;
  // Applies --queue-timeout.
  void MakeRound(bool loop_stood_still) override;
  int RoundPeriodMs() const override;
  int LongestSleepMs() const override;

 private:
  bool MoveAway(Connection& connection);
  uint64_t UsualSleep() const;
  bool SaveFromKill();
  void AfterRound();

  Parts parts_;
  Timeouts timeouts_;
  uint64_t steps_at_rescue_ = 0;
  uint64_t still_since_ = MonotonicNow();
  Async after_round_;
};

}  // namespace blade::transport
