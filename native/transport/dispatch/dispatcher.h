#pragma once

#include "transport/dispatch/app_caller.h"
#include "transport/dispatch/batch.h"
#include "transport/dispatch/line_keeper.h"
#include "transport/dispatch/starter.h"
#include "transport/upkeep/limits.h"

namespace blade::transport {

// Decides when the app gets its requests and notices: at once, or in a later turn of the loop.
class Dispatcher {
 public:
  struct Parts {
    std::mutex& mutex;
    Scheduler& scheduler;
    Notices& notices;
    Acceptor& acceptor;
    Settler& settler;
    Limits& limits;
    Batch& batch;
    LineKeeper& line_keeper;
    Starter& starter;
    AppCaller& caller;
  };

  Dispatcher(uv_loop_t* loop, const Parts& parts);

  // Delivers what is due.
  void Dispatch(Lock& lock);
  // Delivers what is due after a read from that connection, and settles the connection.
  void DispatchAndSettle(Lock& lock, Connection& connection);
  // Has the loop's next turn deliver work that turns up between dispatches, as when one of the
  // app's timers ends a request.
  void DispatchSoon();

 private:
  bool DeliverNext(Lock& lock);
  void AfterCall();
  void OnTurn();
  void ScheduleLine();
  void BeforeSleeping();

  Parts parts_;
  Idle next_turn_;
  Timer delayed_turn_;
  BeforePoll before_poll_;
};

}  // namespace blade::transport
