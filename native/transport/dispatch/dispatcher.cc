#include "transport/dispatch/dispatcher.h"

#include "base/clock.h"

namespace blade::transport {
namespace {

// After this many steps, timers and other I/O get their turn.
constexpr size_t kStepsPerDispatch = 256;

}  // namespace

Dispatcher::Dispatcher(uv_loop_t* loop, const Parts& parts)
    : loop_(loop),
      parts_(parts),
      next_turn_(loop, [this] { OnTurn(); }),
      delayed_turn_(loop, [this] { OnTurn(); }),
      before_poll_(loop, [this] { BeforeSleeping(); }) {}

void Dispatcher::Dispatch(Lock& lock) {
  size_t step = 0;
  while (step < kStepsPerDispatch && DeliverNext(lock)) ++step;
  if (step == kStepsPerDispatch) next_turn_.Start();
  ScheduleLine();
  parts_.acceptor.Update();
}

void Dispatcher::DispatchAndSettle(Lock& lock, Connection& connection) {
  const ConnectionId id = connection.id();
  // With a request to run, settling can wait: the reply usually leaves nothing to watch for.
  if (!connection.Is(Connection::State::kBusy)) {
    parts_.settler.Settle(connection);
    return Dispatch(lock);
  }
  Dispatch(lock);
  Connection* survivor = parts_.connections.Find(id);
  if (survivor == nullptr || parts_.batch.Holds(*survivor)) return;
  parts_.settler.Settle(*survivor);
  DispatchSoon();
}

void Dispatcher::DispatchSoon() {
  if (app_is_running_) return;
  const Scheduler& scheduler = parts_.scheduler;
  if (!parts_.notices.empty() || scheduler.CanStartReady() ||
      (!scheduler.line().empty() && scheduler.HasRoom()) || parts_.budget.IsExceeded()) {
    next_turn_.Start();
  } else {
    parts_.acceptor.Update();
  }
}

bool Dispatcher::DeliverNext(Lock& lock) {
  parts_.limits.CheckMemory();
  if (const auto due = parts_.notices.Take()) {
    CallApp(lock, due->job, [&] { parts_.app.OnNotice(due->notice); });
    return true;
  }
  if (!parts_.scheduler.CanStartReady()) return false;
  const Scheduler::Entry ready = parts_.scheduler.TakeReady();
  const uint64_t now = parts_.batch.clock().Now();
  if (!parts_.last_look.ShouldRun(*ready.connection, *ready.request, now)) return true;
  parts_.scheduler.NoteStart(now, [this] { return uv_metrics_idle_time(loop_); });
  const ConnectionId id = ready.connection->id();
  const Job& job = parts_.jobs.Start(*ready.connection, *ready.request, now);
  CallApp(lock, &job, [&] { parts_.app.OnRequest(job.id, id, *ready.request); });
  if (job.serial != 0) parts_.scheduler.NoteUnfinishedStart(parts_.batch.clock().Now() - now);
  return true;
}

template <typename Call>
void Dispatcher::CallApp(Lock& lock, const Job* job, Call call) {
  NoteProgress();
  parts_.progress.Rouse();
  app_is_running_ = true;
  running_job_ = job;
  lock.unlock();
  call();
  lock.lock();
  app_is_running_ = false;
  parts_.batch.clock().NoteStep();
  if (!parts_.batch.clock().open()) parts_.batch.SendHeld();
}

void Dispatcher::MarkBlocked() {
  marked_blocked_ = true;
  parts_.board.SetAvailable(false);
  const Job* job = running_job();
  if (job != nullptr && job->serial != 0) parts_.jobs.PublishBlocking(*job);
}

void Dispatcher::NoteProgress() {
  parts_.progress.NoteStep();
  if (!std::exchange(marked_blocked_, false)) return;
  parts_.acceptor.PublishAvailability();
  parts_.board.ClearBlocking();
}

void Dispatcher::OnTurn() {
  Lock lock(parts_.mutex);
  next_turn_.Stop();
  const uint64_t end = MonotonicNow() + Scheduler::kTurnBudget;
  parts_.scheduler.NoteLoopTurn();
  while (ServeLine(lock) && MonotonicNow() < end) continue;
  Dispatch(lock);
}

// Begins the next request of the line. Returns false if there is none, or no room for it.
bool Dispatcher::ServeLine(Lock& lock) {
  Scheduler& scheduler = parts_.scheduler;
  if (scheduler.line().empty() || !scheduler.HasRoom()) return false;
  const uint64_t now = MonotonicNow();
  if (scheduler.StartDelay(now) > 0) return false;
  parts_.gatherer.GatherBeforeTurn(now);
  parts_.balancer.ShareLine(scheduler.line().awaited().size() / 2);
  if (scheduler.line().empty()) return false;

  const auto [connection, request] = scheduler.Advance(now);
  if (request == nullptr) parts_.reader.ReadInTurn(*connection, Scheduler::Turn::kToStart);
  DispatchAndSettle(lock, *connection);
  return true;
}

void Dispatcher::ScheduleLine() {
  if (parts_.scheduler.line().empty() || !parts_.scheduler.HasRoom()) return;
  if (const uint64_t delay = parts_.scheduler.StartDelay(MonotonicNow())) {
    delayed_turn_.Arm((delay + kMillisecond - 1) / kMillisecond);
  } else {
    next_turn_.Start();
  }
}

void Dispatcher::BeforeSleeping() {
  const Lock lock(parts_.mutex);
  NoteProgress();
  parts_.scheduler.NoteLoopTurn();
  const bool has_room = parts_.scheduler.HasRoom();
  if (has_room && parts_.scheduler.line().empty()) return;
  if (parts_.gatherer.RelieveLeavers()) DispatchSoon();
  if (has_room) return;
  parts_.balancer.ShareLine((parts_.scheduler.line().awaited().size() + 1) / 2);
}

}  // namespace blade::transport
