#pragma once

#include <mutex>
#include <optional>

#include "transport/dispatch/app_sockets.h"
#include "transport/dispatch/receiver.h"
#include "transport/dispatch/replies.h"
#include "transport/requests/session_events.h"
#include "transport/rescue/rescuer.h"
#include "transport/wind_down.h"

namespace blade::transport {

// Puts one worker's server together, and does nothing else. Each part uses those declared above it.
//
// Two threads meet here, under one rule: whoever touches any part holds `mutex_`.
//  - The event loop's thread takes it in each of its callbacks and in each call from the app, and
//    lets go of it while it calls the app.
//  - The steward's thread takes it to run the Rescuer. It never calls the app, and of libuv it uses
//    only Async::Send, so it never opens or closes the Intake either.
//  - Only LoopProgress needs no lock, and the methods of OtherWorkers, Phase and Jobs that say so.
class Server {
 public:
  struct Config {
    protocol::SessionFactories create_session{};
    protocol::Rules rules;
    Intake::Config intake;
    size_t max_buffered = 0;
    Timeouts timeouts;
    bool show_query = false;
    uint32_t slot = 0;
    uint32_t workers_per_core = 1;
    StickyRule::Config sticky{};
    // Under --sticky, each seat has one, and `intake.inbox` is among them.
    std::vector<Handover> inboxes{};
  };

  Server(uv_loop_t* loop, const Config& config, shm::Segment& segment, App& app);

  // Holds what an app that sees HTTP connections asks for. It may ask again at any time.
  struct AppTerms {
    // It hears of each connection as that opens, and not only with its first request.
    bool announces = false;
    bool takes_connect = false;
    uint64_t head_timeout = 0;
  };

  void ShowConnections(const AppTerms& terms);
  Replies& replies() { return replies_; }
  AppSockets& app_sockets() { return app_sockets_; }
  const Jobs::Outcome& last_finished() const { return jobs_.last_finished(); }
  WindDown& wind_down() { return wind_down_; }
  void Evacuate();

 private:
  void OnRetry();
  void OnDeadline();
  void OnWorkLeft();
  void OnStopped();

  protocol::Rules rules_;
  std::mutex mutex_;
  LoopProgress progress_;
  shm::WorkerBoard board_;
  Phase phase_;
  Jobs jobs_;
  Notices notices_;
  Scheduler scheduler_;
  StickyRule sticky_;
  SessionEvents session_events_;
  ConnectionTable connections_;
  MemoryBudget budget_;
  Reader reader_;
  OtherWorkers others_;
  Intake intake_;
  Acceptor acceptor_;
  Balancer balancer_;
  DeadlineTimer deadline_timer_;
  Settler settler_;
  Limits limits_;
  Batch batch_;
  LineKeeper line_keeper_;
  Starter starter_;
  AppCaller caller_;
  Refuser refuser_;
  Dispatcher dispatcher_;
  Receiver receiver_;
  Replies replies_;
  AppSockets app_sockets_;
  WindDown wind_down_;
  Rescuer rescuer_;
  // The steward is declared last, so that its thread ends before the other parts are destroyed.
  std::optional<Steward> steward_;
};

}  // namespace blade::transport
