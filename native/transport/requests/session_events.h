#pragma once

#include "transport/requests/notices.h"
#include "transport/requests/phase.h"
#include "transport/requests/scheduler.h"

namespace blade::transport {

// Answers the sessions as they parse, and queues what they find for the scheduler and the app.
class SessionEvents final : public Connection::Events {
 public:
  SessionEvents(const Phase& phase, Jobs& jobs, Scheduler& scheduler, Notices& notices)
      : phase_(phase), jobs_(jobs), scheduler_(scheduler), notices_(notices) {}

  protocol::Session::Admission Admit(const Connection& connection, size_t unparsed) override;
  void OnReady(Connection& connection, protocol::Request& request) override;
  void OnInput(protocol::Request& request) override;
  void OnLost(protocol::Request& request, std::optional<protocol::Violation> cause) override;
  void OnViolation(protocol::Violation violation) override;

 private:
  const Phase& phase_;
  Jobs& jobs_;
  Scheduler& scheduler_;
  Notices& notices_;
};

}  // namespace blade::transport
