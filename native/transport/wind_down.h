#pragma once

#include "transport/dispatch/receiver.h"

namespace blade::transport {

// Takes a worker from serving to stopped. Each method takes the lock.
class WindDown {
 public:
  struct Parts {
    std::mutex& mutex;
    Phase& phase;
    const shm::WorkerBoard& board;
    ConnectionTable& connections;
    const Jobs& jobs;
    Scheduler& scheduler;
    Notices& notices;
    Reader& reader;
    Intake& intake;
    Acceptor& acceptor;
    Balancer& balancer;
    DeadlineTimer& deadline_timer;
    Settler& settler;
    Batch& batch;
    Gatherer& gatherer;
    Dispatcher& dispatcher;
    Receiver& receiver;
  };

  WindDown(uv_loop_t* loop, const Parts& parts, size_t max_connections, const Timeouts& timeouts)
      : parts_(parts),
        max_connections_(max_connections),
        timeouts_(timeouts),
        tick_(loop, [this] { OnTick(); }) {}

  // These two end in a kStopped notice. `queued` is how many connections the listeners hold.
  void Retire();
  void Stop(size_t queued);
  // StandBy begins to retire, but keeps the listeners and stops short of the end. Resume undoes it.
  void StandBy();
  void Resume();
  // The process is about to exit unplanned, so this saves what it can without the event loop.
  void Evacuate();

 private:
  void FinishTaking();
  void RefuseTheRest();
  bool IsDone() const;
  void OnTick();

  Parts parts_;
  size_t max_connections_;
  Timeouts timeouts_;
  bool stands_by_ = false;
  Timer tick_;
};

}  // namespace blade::transport
