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
}

// Closes the listeners once the workers have shared out what was queued at the stop.
void WindDown::FinishTaking() {
  if (!parts_.acceptor.EndLimitIfReached()) return;
  // Whatever is still queued when the last worker closes its listener would be reset.
  for (size_t round = 0; round < max_connections_ && parts_.intake.HasWaiting(); ++round) {
    for (size_t source = 0; source < parts_.intake.sources(); ++source) {
      Connection* connection = parts_.acceptor.Take(source, MonotonicNow());
      if (connection != nullptr) parts_.scheduler.Defer(*connection);
    }
  }
  parts_.intake.CloseListeners();
}

// Retries what a full hand-over queue, or a grace period, has put off.
void WindDown::OnTick() {
  Lock lock(parts_.mutex);
  FinishTaking();
  parts_.connections.ForEach([&](Connection& connection) {
    if (connection.session().paused() && !connection.in_line()) {
      parts_.reader.Read(connection, MonotonicNow());
    }
    parts_.settler.Settle(connection);
  });
  const bool is_empty =
      !parts_.acceptor.is_limited() && parts_.connections.size() == 0 && parts_.jobs.size() == 0;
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
