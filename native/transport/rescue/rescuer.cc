#include "transport/rescue/rescuer.h"

#include <algorithm>
#include <array>

#include "base/clock.h"

namespace blade::transport {

Rescuer::Rescuer(uv_loop_t* loop, const Parts& parts, const Timeouts& timeouts)
    : parts_(parts), timeouts_(timeouts), after_round_(loop, [this] { AfterRound(); }) {}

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
  const bool is_saving = SaveFromKill();
  if (moved || parts_.dispatcher.app_is_running()) parts_.dispatcher.MarkBlocked();
  if (parts_.intake.open()) parts_.acceptor.WakeOthersIfAnyWait();
  if (is_saving || !parts_.batch.ListReadAhead().empty()) return kUnfinished;
  if (!awaited.empty() && parts_.others.AnyServing()) return kUnfinished;
  return moved ? kSomething : kNothing;
}

// The overseer kills a worker that stalls, or that is slow to leave. The pool's queue outlives it,
// and what is not there in time is refused. Returns whether some connections have yet to fit.
bool Rescuer::SaveFromKill() {
  const uint64_t now = MonotonicNow();
  const uint64_t steps = parts_.progress.steps();
  if (std::exchange(steps_at_rescue_, steps) != steps) still_since_ = now;
  // A loop that is only asleep wakes for its heartbeat in each quarter.
  const uint64_t stalled_quarters =
      timeouts_.stall == 0 ? 0 : 4 * (now - still_since_) / timeouts_.stall;
  if (parts_.board.IsServing() && stalled_quarters < 2) return false;
  // The order to leave is unread, and may have come at the start of this thread's sleep.
  if (parts_.board.IsDraining() && parts_.phase.Is(Phase::kServing)) {
    parts_.phase.SetDeadline(timeouts_.RefusalTime(now - UsualSleep()));
  }

  parts_.balancer.HandOverAll();
  if (parts_.phase.IsOutOfTime() || stalled_quarters >= 3) {
    parts_.gatherer.RefuseAll(parts_.dispatcher.running_job());
    // The other workers of a stopping pool may yet serve what is queued.
    if (!parts_.others.AnyLeavingConnections() || parts_.phase.IsOutOfTime())
      parts_.gatherer.RefuseQueued(parts_.dispatcher.running_job());
    if (!parts_.notices.empty()) after_round_.Send();
  }
  if (parts_.phase.Is(Phase::kStopping) || !parts_.balancer.HoldsMovable()) return false;
  parts_.intake.WakeOthers();
  return true;
}

// This is often enough to act before either time-out.
uint64_t Rescuer::UsualSleep() const {
  uint64_t longest = 5 * kSecond;
  for (const uint64_t timeout : {timeouts_.stall, timeouts_.stop}) {
    if (timeout != 0) longest = std::clamp(timeout / 8, 8 * kMillisecond, longest);
  }
  return longest;
}

int Rescuer::LongestSleepMs() const {
  return static_cast<int>(UsualSleep() / (parts_.board.IsDraining() ? 4 : 1) / kMillisecond);
}

bool Rescuer::MoveAway(Connection& connection) {
  if (connection.in_line() || !connection.CanMove()) return false;
  connection.NoteWaiting(MonotonicNow());
  return parts_.balancer.MoveAway(connection);
}

// This period keeps --queue-timeout to within about a quarter of its length.
int Rescuer::RoundPeriodMs() const {
  if (timeouts_.queue == 0) return 0;
  return static_cast<int>(std::clamp<uint64_t>(timeouts_.queue / 8 / kMillisecond, 5, 250));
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
  const uint64_t now = MonotonicNow();
  parts_.gatherer.RefuseOlderThan(now - std::min(now, timeouts_.queue),
                                  protocol::Violation::kQueueTimeout,
                                  parts_.dispatcher.running_job());
  // A blocked worker may be killed at any time. The pool's queue outlives it, and keeps the time at
  // which each request began to wait.
  if (loop_stood_still) parts_.balancer.HandOverLine();
  if (!line.awaited().empty()) parts_.board.SetAvailable(false);
  if (had_work || !line.empty() || !parts_.notices.empty() ||
      parts_.connections.size() != connections) {
    after_round_.Send();
  }
}

void Rescuer::AfterRound() {
  Lock lock(parts_.mutex);
  parts_.deadline_timer.Arm();
  parts_.dispatcher.Dispatch(lock);
}

}  // namespace blade::transport
