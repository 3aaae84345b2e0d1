#pragma once

#include "transport/requests/notices.h"
#include "transport/requests/phase.h"
#include "transport/requests/scheduler.h"
#include "transport/requests/sticky_rule.h"

namespace blade::transport {

// Answers the sessions as they parse, and queues what they find for the scheduler and the app.
class SessionEvents final : public Connection::Events {
 public:
  SessionEvents(const Phase& phase, Jobs& jobs, Scheduler& scheduler, Notices& notices,
                StickyRule& sticky)
      : phase_(phase), jobs_(jobs), scheduler_(scheduler), notices_(notices), sticky_(sticky) {}

  protocol::Session::Admission Admit(Connection& connection, std::string_view unparsed) override;
  void OnReady(Connection& connection, protocol::Request& request) override;
  void OnInput(protocol::Request& request) override;
  void OnLost(protocol::Request& request, std::optional<protocol::Violation> cause) override;
  void OnViolation(protocol::Violation violation) override;
  bool KeepsConnections() const override { return !phase_.Is(Phase::kStopping); }
  void OnOpened(Connection& connection) override;
  void OnTapped(const Connection& connection, std::string_view input) override;
  bool TakesFaults() const override { return !notices_.IsBackedUp(); }
  void OnFault(Connection& connection, protocol::Violation violation,
               std::string_view input) override;
  void OnClosed(const Connection& connection) override;

  // Says whether the app hears of each HTTP connection as it opens, or only with its first request.
  void SetAnnouncing(bool announces) { announces_ = announces; }

 private:
  void Announce(Connection& connection);
  bool MustWait(const Connection& connection, size_t unparsed) const;

  const Phase& phase_;
  Jobs& jobs_;
  Scheduler& scheduler_;
  Notices& notices_;
  StickyRule& sticky_;
  bool announces_ = false;
};

}  // namespace blade::transport
