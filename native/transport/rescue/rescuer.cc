#include "transport/rescue/rescuer.h"

#include <algorithm>

#include "base/clock.h"

namespace blade::transport {

void Rescuer::Evacuate() {
  parts_.batch.CutShort();
  parts_.balancer.HandOverAll();
  parts_.refuser.RefuseAll();
}

Steward::Rescued Rescuer::Rescue(uint64_t still_for) {
  using enum Steward::Rescued;
  parts_.batch.CutShort();
  const bool moved = parts_.balancer.MoveArrivals(parts_.batch.ListReadAhead());
  parts_.balancer.ShareLine(false);
  const bool is_saving = SaveFromKill(still_for);
  if (moved || parts_.caller.is_in_app()) parts_.caller.MarkBlocked();
  parts_.acceptor.PassOnWakeUp();
  if (is_saving || !parts_.batch.ListReadAhead().empty()) return kUnfinished;
  if (parts_.balancer.HasLineToShare()) return kUnfinished;
  return moved ? kSomething : kNothing;
}

// The overseer kills a worker that stalls, or that is slow to leave. Before that, this moves its
// connections to the hand-over queue, which outlives it, and refuses the requests that do not fit.
// Returns whether some connections have yet to fit.
bool Rescuer::SaveFromKill(uint64_t still_for) {
  Phase& phase = parts_.phase;
  // An idle loop wakes for its heartbeat in each quarter of --stall-timeout, so two mean a stall.
  const uint64_t stalled_quarters = timeouts_.stall == 0 ? 0 : 4 * still_for / timeouts_.stall;
  if (phase.IsToldToServe() && stalled_quarters < 2) return false;
  // The loop has not read the order to leave, which may have come as this thread began its sleep.
  if (phase.IsToldToLeave() && phase.Is(Phase::kServing)) {
    phase.NoteOrderToLeave(MonotonicNow() - UsualSleep());
  }

  parts_.balancer.HandOverAll();
  if (phase.IsOutOfTime() || stalled_quarters >= 3) {
    parts_.refuser.RefuseAll();
    parts_.refuser.RefuseQueued();
    if (!parts_.notices.empty()) work_left_.Send();
  }
  return !phase.Is(Phase::kStopping) && parts_.balancer.CallForTakers();
}

// The steward wakes often enough to act before --stall-timeout or --stop-timeout ends.
uint64_t Rescuer::UsualSleep() const {
  uint64_t longest = 5 * kSecond;
  for (const uint64_t timeout : {timeouts_.stall, timeouts_.stop}) {
    if (timeout != 0) longest = std::clamp(timeout / 8, 8 * kMillisecond, longest);
  }
  return longest;
}

int Rescuer::LongestSleepMs() const {
  return static_cast<int>(UsualSleep() / (parts_.phase.IsToldToLeave() ? 4 : 1) / kMillisecond);
}

// This period keeps --queue-timeout to within about a quarter of its length.
int Rescuer::CheckPeriodMs() const {
  if (timeouts_.queue == 0) return 0;
  return static_cast<int>(std::clamp<uint64_t>(timeouts_.queue / 8 / kMillisecond, 5, 250));
}

void Rescuer::CheckOverdue(bool loop_stood_still) {
  const WaitingLine& line = parts_.scheduler.line();
  parts_.scheduler.LineUpReady();
  for (Connection* connection : parts_.batch.ListReadAhead()) {
    if (connection->session().paused()) parts_.scheduler.PutInLine(*connection);
  }
  const bool had_work = !line.empty();
  const size_t connections = parts_.connections.size();
  parts_.line_keeper.GatherAll(parts_.caller.is_in_app());
  const uint64_t now = MonotonicNow();
  parts_.refuser.RefuseOlderThan(now - std::min(now, timeouts_.queue),
                                 protocol::Violation::kQueueTimeout);
  // A blocked worker may be killed at any time. The pool's queue outlives it, and keeps the time at
  // which each request began to wait.
  if (loop_stood_still) parts_.balancer.HandOverLine();
  if (!line.awaited().empty()) parts_.acceptor.PublishBusy();
  if (had_work || !line.empty() || !parts_.notices.empty() ||
      parts_.connections.size() != connections) {
    work_left_.Send();
  }
}

}  // namespace blade::transport
