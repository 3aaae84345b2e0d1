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
  parts_.phase.SetDeadline(timeouts_.RefusalTime(MonotonicNow()));
  parts_.acceptor.Update();
  parts_.intake.CloseListeners();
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
  parts_.phase.SetDeadline(timeouts_.RefusalTime(MonotonicNow()));
  parts_.acceptor.LimitTo(std::exchange(stands_by_, false) ? 0 : queued);
  // An idle connection may hold a request that has not been read yet.
  parts_.connections.ForEach([&](Connection& connection) {
    if (connection.Is(Connection::State::kIdle)) parts_.scheduler.Defer(connection);
  });
  FinishTaking();
  tick_.Arm(0);
}

void WindDown::Evacuate() {
  const Lock lock(parts_.mutex);
  parts_.batch.CutShort();
  parts_.balancer.HandOverAll();
  parts_.gatherer.RefuseAll(parts_.dispatcher.running_job());
}

// Closes the listeners once the workers have shared out what was queued at the stop.
void WindDown::FinishTaking() {
  if (!parts_.acceptor.is_limited() || !parts_.acceptor.IsLimitReached()) return;
  // Whatever is still queued when the last worker closes its listener would be reset.
  for (size_t round = 0; round < max_connections_ && parts_.intake.HasWaiting(); ++round) {
    for (size_t source = 0; source < parts_.intake.sources(); ++source) {
      Connection* connection = parts_.acceptor.Take(source, MonotonicNow());
      if (connection != nullptr) parts_.scheduler.Defer(*connection);
    }
    // The rest waits for descriptors, which come free as requests end.
    if (parts_.intake.is_resting()) return;
  }
  parts_.acceptor.EndLimit();
  parts_.intake.CloseListeners();
}

void WindDown::RefuseTheRest() {
  parts_.gatherer.RefuseAll(nullptr);
  // The kill would close these too, but cut the app's shutdown short.
  parts_.connections.ForEach([&](Connection& connection) {
    const bool is_quiet = MonotonicNow() > connection.socket().last_read() + Phase::kStopGrace;
    if (!connection.Is(Connection::State::kIdle) || !is_quiet) return;
    parts_.notices.AddViolation(protocol::Violation::kIdleClosed);
    parts_.settler.Close(connection);
  });
  parts_.gatherer.RefuseQueued(nullptr);
}

// At a stop, the others may have emptied the hand-over queue for the last time before a retiring
// worker has filled it. That worker waits for its own order to stop, and then empties the queue.
bool WindDown::IsDone() const {
  if (parts_.phase.Is(Phase::kRetiring) && parts_.board.PoolIsStopping()) return false;
  return !parts_.acceptor.is_limited() && parts_.connections.size() == 0 && parts_.jobs.size() == 0;
}

// Retries what a full hand-over queue, or a grace period, has put off.
void WindDown::OnTick() {
  Lock lock(parts_.mutex);
  FinishTaking();
  parts_.phase.SetStuck(parts_.balancer.IsStuck());
  parts_.connections.ForEach([&](Connection& connection) {
    if (connection.session().paused() && !connection.in_line()) {
      parts_.reader.Read(connection, MonotonicNow());
    }
    parts_.settler.Settle(connection);
  });
  // Workers that are busy look at the queue only when their loops turn.
  if (parts_.phase.Is(Phase::kRetiring) && parts_.balancer.HoldsMovable())
    parts_.intake.WakeOthers();
  if (parts_.phase.IsOutOfTime()) RefuseTheRest();
  const bool is_empty = IsDone();
  if (parts_.phase.Is(Phase::kServing) || (is_empty && stands_by_)) {
    tick_.Stop();
  } else if (is_empty) {
    parts_.phase.Enter(Phase::kStopped, MonotonicNow());
    parts_.receiver.Unref();
    parts_.deadline_timer.Stop();
    parts_.notices.AddStopped();
  } else {
    tick_.Arm(kTickMs);
  }
  parts_.dispatcher.Dispatch(lock);
}

}  // namespace blade::transport
