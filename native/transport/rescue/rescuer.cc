#include "transport/rescue/rescuer.h"

#include <algorithm>
#include <array>

#include "base/clock.h"

namespace blade::transport {

Rescuer::Rescuer(uv_loop_t* loop, const Parts& parts, uint64_t queue_timeout)
    : parts_(parts), queue_timeout_(queue_timeout), after_round_(loop, [this] { AfterRound(); }) {}

Steward::Rescued Rescuer::Rescue() {
  using enum Steward::Rescued;
  const auto& awaited = parts_.scheduler.line().awaited();
  parts_.batch.CutShort();
  bool moved = false;
  for (Connection* connection : parts_.batch.ListReadAhead()) moved |= MoveAway(*connection);
  std::array<epoll_event, 256> events{};
  for (const epoll_event& event : parts_.connections.Poll(events)) {
    if (Connection* connection = parts_.connections.Find(event.data.u64)) {
      moved |= MoveAway(*connection);
    }
  }
  parts_.balancer.ShareLine((awaited.size() + 1) / 2);
  if (moved || parts_.dispatcher.app_is_running()) parts_.dispatcher.MarkBlocked();
  if (parts_.intake.open()) parts_.acceptor.WakeOthersIfAnyWait();
  if (!parts_.batch.ListReadAhead().empty()) return kUnfinished;
  if (!awaited.empty() && parts_.others.AnyServing()) return kUnfinished;
  return moved ? kSomething : kNothing;
}

bool Rescuer::MoveAway(Connection& connection) {
  if (connection.in_line() || !connection.CanMove()) return false;
  connection.NoteWaiting(MonotonicNow());
  return parts_.balancer.MoveAway(connection);
}

// This period keeps --queue-timeout to within about a quarter of its length.
int Rescuer::RoundPeriodMs() const {
  if (queue_timeout_ == 0) return 0;
  return static_cast<int>(std::clamp<uint64_t>(queue_timeout_ / 8 / kMillisecond, 5, 250));
}

void Rescuer::MakeRound(bool loop_stood_still) {
  const WaitingLine& line = parts_.scheduler.line();
  parts_.scheduler.LineUpReady();
  for (Connection* connection : parts_.batch.ListReadAhead()) {
    if (connection->session().paused()) parts_.scheduler.Defer(*connection);
  }
  const bool had_work = !line.empty();
  const size_t connections = parts_.connections.size();
  parts_.gatherer.GatherAll(parts_.dispatcher.app_is_running());
  RefuseOverdue();
  // A blocked worker may be killed at any time. The pool's queue outlives it, and keeps the time at
  // which each request began to wait.
  if (loop_stood_still) parts_.balancer.HandOverLine();
  if (!line.awaited().empty()) parts_.board.SetAvailable(false);
  if (had_work || !line.empty() || !parts_.notices.empty() ||
      parts_.connections.size() != connections) {
    after_round_.Send();
  }
}

void Rescuer::RefuseOverdue() {
  const uint64_t now = MonotonicNow();
  while (const auto overdue = parts_.scheduler.TakeOlderThan(now - std::min(now, queue_timeout_))) {
    Connection& connection = *overdue->connection;
    if (overdue->request == nullptr) {
      parts_.reader.ReadInTurn(connection, Scheduler::Turn::kOnlyToLook);
    } else {
      connection.session().Refuse(*overdue->request, protocol::Violation::kQueueTimeout);
    }
    // Settling could free the request that the app is being given.
    const Job* running = parts_.dispatcher.running_job();
    if (running != nullptr && running->connection == &connection) {
      connection.Flush();
    } else {
      parts_.settler.Settle(connection);
    }
  }
}

void Rescuer::AfterRound() {
  Lock lock(parts_.mutex);
  parts_.deadline_timer.Arm();
  parts_.dispatcher.Dispatch(lock);
}

}  // namespace blade::transport
