#include "transport/dispatch/refuser.h"

#include "base/clock.h"

namespace blade::transport {

void Refuser::RefuseOlderThan(uint64_t time, protocol::Violation cause) {
  const Job* running = parts_.caller.running_job();
  while (const auto entry = parts_.scheduler.TakeOlderThan(time)) {
    Connection& connection = *entry->connection;
    if (entry->request == nullptr) {
      parts_.reader.ReadFromLine(connection, Scheduler::Purpose::kToInspect);
    } else {
      connection.session().Refuse(*entry->request, cause);
    }
    // Settling could free the request that the app is being given.
    if (running != nullptr && running->connection == &connection) {
      connection.Flush();
    } else {
      parts_.settler.Settle(connection);
    }
  }
}

void Refuser::RefuseAll() {
  parts_.scheduler.LineUpReady();
  parts_.connections.ForEach([&](Connection& connection) {
    const bool is_idle = connection.Is(Connection::State::kIdle);
    if (is_idle ? connection.socket().Poll(MonotonicNow()) : connection.HoldsRequest()) {
      parts_.scheduler.PutInLine(connection);
    }
  });
  RefuseOlderThan(UINT64_MAX, protocol::Violation::kOutOfTime);
}

void Refuser::CloseIdle() {
  parts_.connections.ForEach([&](Connection& connection) {
    const bool is_quiet = MonotonicNow() > connection.socket().last_read() + Phase::kStopGrace;
    if (!connection.Is(Connection::State::kIdle) || !is_quiet) return;
    parts_.intake.Report(protocol::Violation::kIdleClosed);
    parts_.settler.Close(connection);
  });
}

void Refuser::RefuseQueued() {
  if (!parts_.phase.PoolIsStopping()) return;
  // The other workers of a stopping pool may yet serve what is queued.
  if (parts_.others.AnyLeavingConnections() && !parts_.phase.IsOutOfTime()) return;
  spare_.Reset();
  ConnectionId last = 0;
  for (size_t source = 0; source < parts_.intake.sources(); ++source) {
    while (parts_.intake.HasWaiting(source)) {
      if (Connection* connection = parts_.acceptor.TakeToWait(source)) {
        last = connection->id();
        parts_.scheduler.PutInLine(*connection);
        RefuseOlderThan(UINT64_MAX, protocol::Violation::kOutOfTime);
      } else if (Connection* lingering = parts_.connections.Find(last)) {
        // It has had its refusal, and the next one needs its descriptor.
        parts_.settler.Close(*lingering);
      } else {
        break;
      }
    }
  }
}

}  // namespace blade::transport
