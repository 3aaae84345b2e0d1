#include "transport/dispatch/dispatcher.h"

#include "base/clock.h"

namespace blade::transport {
namespace {

// After this many steps, timers and other I/O get their turn.
constexpr size_t kStepsPerDispatch = 256;

}  // namespace

Dispatcher::Dispatcher(uv_loop_t* loop, const Parts& parts)
    : parts_(parts),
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
  // A busy connection is settled only after its request has run. By then a new one has often been
  // answered and closed, so it never needs a watch.
  if (!connection.Is(Connection::State::kBusy)) {
    parts_.settler.Settle(connection);
    return Dispatch(lock);
  }
  Dispatch(lock);
  if (parts_.batch.SettleUnlessHeld(id)) DispatchSoon();
}

void Dispatcher::DispatchSoon() {
  if (parts_.caller.is_in_app()) return;
  const Scheduler& scheduler = parts_.scheduler;
  if (!parts_.notices.empty() || scheduler.CanStartReady() ||
      (!scheduler.line().empty() && scheduler.HasRoom()) || parts_.limits.IsOverMemory()) {
    next_turn_.Start();
  } else {
    parts_.acceptor.Update();
  }
}

bool Dispatcher::DeliverNext(Lock& lock) {
  parts_.limits.CheckMemory();
  if (const auto due = parts_.notices.Take()) {
    parts_.caller.Give(lock, *due);
    AfterCall();
    return true;
  }
  if (!parts_.scheduler.CanStartReady()) return false;
  const uint64_t now = MonotonicNow();
  if (const Job* job = parts_.starter.StartNext(now)) {
    parts_.caller.Give(lock, *job);
    AfterCall();
    if (job->in_flight()) parts_.scheduler.NoteUnfinishedStart(MonotonicNow() - now);
  }
  return true;
}

void Dispatcher::AfterCall() {
  parts_.batch.clock().NoteStep();
  if (!parts_.batch.clock().open()) parts_.batch.SendHeld();
}

void Dispatcher::OnTurn() {
  Lock lock(parts_.mutex);
  next_turn_.Stop();
  const uint64_t end = MonotonicNow() + Scheduler::kTurnBudget;
  parts_.scheduler.NoteLoopTurn();
  while (Connection* connection = parts_.line_keeper.Advance()) {
    DispatchAndSettle(lock, *connection);
    if (MonotonicNow() >= end) break;
  }
  Dispatch(lock);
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
  parts_.caller.NoteProgress();
  parts_.scheduler.NoteLoopTurn();
  if (parts_.line_keeper.BalanceBeforeSleep() || !parts_.notices.empty()) DispatchSoon();
}

}  // namespace blade::transport
