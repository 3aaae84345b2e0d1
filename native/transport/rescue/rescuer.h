#pragma once

#include "transport/dispatch/batch.h"
#include "transport/dispatch/line_keeper.h"
#include "transport/dispatch/refuser.h"
#include "transport/rescue/steward.h"

namespace blade::transport {

// Does what cannot wait for an event loop that is blocked, or that will never turn again.
class Rescuer final : public Steward::Duties {
 public:
  struct Parts {
    Phase& phase;
    const ConnectionTable& connections;
    Scheduler& scheduler;
    const Notices& notices;
    Acceptor& acceptor;
    Balancer& balancer;
    Batch& batch;
    LineKeeper& line_keeper;
    AppCaller& caller;
    Refuser& refuser;
  };

  // `on_work_left` runs on the loop's thread, after the steward has left work for it.
  Rescuer(uv_loop_t* loop, const Parts& parts, const Timeouts& timeouts,
          std::function<void()> on_work_left)
      : parts_(parts), timeouts_(timeouts), work_left_(loop, std::move(on_work_left)) {}

  // The process is about to exit unplanned, so this saves what it can.
  void Evacuate();
  // Sends the replies of the batch, and gives the requests that wait to other workers.
  Steward::Rescued Rescue(uint64_t still_for) override;
  // Applies --queue-timeout.
  void CheckOverdue(bool loop_stood_still) override;
  int CheckPeriodMs() const override;
  int LongestSleepMs() const override;

 private:
  uint64_t UsualSleep() const;
  bool SaveFromKill(uint64_t still_for);

  Parts parts_;
  Timeouts timeouts_;
  Async work_left_;
};

}  // namespace blade::transport
