#pragma once

#include "transport/dispatch/batch.h"
#include "transport/dispatch/gatherer.h"
#include "transport/dispatch/last_look.h"
#include "transport/loop/lock.h"
#include "transport/upkeep/limits.h"

namespace blade::transport {

// Gives the app its requests and notices. Nothing else calls the app, and while it is called no
// pointer to a connection is held, and neither is the lock.
class Dispatcher {
 public:
  struct Parts {
    App& app;
    std::mutex& mutex;
    LoopProgress& progress;
    shm::WorkerBoard& board;
    ConnectionTable& connections;
    const MemoryBudget& budget;
    Jobs& jobs;
    Scheduler& scheduler;
    Notices& notices;
    Reader& reader;
    Acceptor& acceptor;
    Balancer& balancer;
    Settler& settler;
    Limits& limits;
    Batch& batch;
    Gatherer& gatherer;
    LastLook& last_look;
  };

  Dispatcher(uv_loop_t* loop, const Parts& parts);

  // Delivers what is due.
  void Dispatch(Lock& lock);
  // Delivers what is due after a read from that connection, and settles the connection.
  void DispatchAndSettle(Lock& lock, Connection& connection);
  // Has the loop's next turn deliver work that turns up between dispatches, as when one of the
  // app's timers ends a request.
  void DispatchSoon();

  bool app_is_running() const { return app_is_running_; }
  // Returns the job for which the app has been called and has not returned, or null.
  const Job* running_job() const { return app_is_running_ ? running_job_ : nullptr; }
  // Tells the pool that this worker is blocked, until the loop next makes progress.
  void MarkBlocked();

 private:
  bool DeliverNext(Lock& lock);
  template <typename Call>
  void CallApp(Lock& lock, const Job* job, Call call);
  void NoteProgress();
  void OnTurn();
  bool ServeLine(Lock& lock);
  void ScheduleLine();
  void BeforeSleeping();

  uv_loop_t* loop_;
  Parts parts_;
  bool app_is_running_ = false;
  const Job* running_job_ = nullptr;
  bool marked_blocked_ = false;
  Idle next_turn_;
  Timer delayed_turn_;
  BeforePoll before_poll_;
};

}  // namespace blade::transport
