#include "transport/wind_down.h"

#include "base/clock.h"

namespace blade::transport {
namespace {

constexpr uint64_t kTickMs = 5;

}  // namespace

void WindDown::Retire() {
  const Lock lock(parts_.mutex);
  const bool stood_by = std::exchange(stands_by_, false);
  if (!parts_.phase.Enter(Phase::kRetiring, MonotonicNow()) && !stood_by) return;
  parts_.phase.NoteOrderToLeave(MonotonicNow());
  parts_.acceptor.CloseListeners();
  tick_.Arm(0);
}

void WindDown::StandBy() {
  const Lock lock(parts_.mutex);
  if (!parts_.phase.Enter(Phase::kRetiring, MonotonicNow())) return;
  stands_by_ = true;
  parts_.acceptor.Update();
  tick_.Arm(0);
}

void WindDown::Resume() {
  const Lock lock(parts_.mutex);
  if (!std::exchange(stands_by_, false)) return;
  parts_.phase.ServeAgain();
  parts_.acceptor.Update();
  tick_.Arm(0);
}

void WindDown::Stop(size_t queued) {
  const Lock lock(parts_.mutex);
  if (!parts_.phase.Enter(Phase::kStopping, MonotonicNow())) return;
  parts_.phase.NoteOrderToLeave(MonotonicNow());
  parts_.acceptor.BeginStop(std::exchange(stands_by_, false) ? 0 : queued);
  tick_.Arm(0);
}

// At a stop, the others may have emptied the hand-over queue for the last time before a retiring
// worker has filled it. That worker waits for its own order to stop, and then empties the queue.
bool WindDown::IsDone() const {
  if (parts_.phase.Is(Phase::kRetiring) && parts_.phase.PoolIsStopping()) return false;
  return !parts_.acceptor.is_stopping() && parts_.connections.size() == 0 &&
         parts_.jobs.size() == 0;
}

// Retries what a full hand-over queue, or a grace period, has put off.
void WindDown::OnTick() {
  Lock lock(parts_.mutex);
  parts_.acceptor.ContinueStop();
  parts_.phase.SetStuck(parts_.balancer.IsStuck());
  parts_.settler.SettleAll();
  if (parts_.phase.Is(Phase::kRetiring)) parts_.balancer.CallForTakers();
  if (parts_.phase.IsOutOfTime()) {
    parts_.refuser.RefuseAll();
    parts_.refuser.CloseIdle();
    parts_.refuser.RefuseQueued();
  }
  const bool is_empty = IsDone();
  if (parts_.phase.Is(Phase::kServing) || (is_empty && stands_by_)) {
    tick_.Stop();
  } else if (is_empty) {
    parts_.phase.Enter(Phase::kStopped, MonotonicNow());
    on_stopped_();
  } else {
    tick_.Arm(kTickMs);
  }
  parts_.dispatcher.Dispatch(lock);
}

}  // namespace blade::transport
