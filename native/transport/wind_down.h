#pragma once

#include <sys/eventfd.h>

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

  WindDown(uv_loop_t* loop, const Parts& parts, size_t max_connections, uint64_t stop_timeout)
      : parts_(parts),
        max_connections_(max_connections),
        stop_timeout_(stop_timeout),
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
  void SetDeadline();
  void FinishTaking();
  void RefuseTheRest();
  bool IsDone() const;
  void OnTick();

  Parts parts_;
  size_t max_connections_;
  uint64_t stop_timeout_;
  // With this, a worker whose app has taken all other descriptors can still refuse what is queued.
  Fd spare_{Checked(eventfd(0, EFD_CLOEXEC), "eventfd")};
  bool stands_by_ = false;
  Timer tick_;
};

}  // namespace blade::transport
