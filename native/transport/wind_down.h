#pragma once

#include "transport/dispatch/dispatcher.h"
#include "transport/dispatch/refuser.h"

namespace blade::transport {

// Takes a worker from serving to stopped. Each method takes the lock.
class WindDown {
 public:
  struct Parts {
    std::mutex& mutex;
    Phase& phase;
    const ConnectionTable& connections;
    const Jobs& jobs;
    Acceptor& acceptor;
    Balancer& balancer;
    Settler& settler;
    Refuser& refuser;
    Dispatcher& dispatcher;
  };

  WindDown(uv_loop_t* loop, const Parts& parts, std::function<void()> on_stopped)
      : parts_(parts), on_stopped_(std::move(on_stopped)), tick_(loop, [this] { OnTick(); }) {}

  // These two end in a call of `on_stopped`, under the lock. `queued` is how many connections the
  // listeners hold.
  void Retire();
  void Stop(size_t queued);
  // StandBy begins to retire, but keeps the listeners and stops short of the end. Resume undoes it.
  void StandBy();
  void Resume();

 private:
  bool IsDone() const;
  void OnTick();

  Parts parts_;
  std::function<void()> on_stopped_;
  bool stands_by_ = false;
  Timer tick_;
};

}  // namespace blade::transport
