#include "transport/requests/scheduler.h"

#include "base/clock.h"

namespace blade::transport {

using protocol::Request;
using protocol::Violation;

void Scheduler::PutInLine(Connection& connection) {
  if (connection.in_line()) return;
  connection.NoteWaiting(MonotonicNow());
  connection.EnterLine(line_.Add(connection.waiting_since(), {&connection, nullptr}));
  progress_.WakeIfParked();
}

void Scheduler::LeaveLine(Connection& connection) {
  if (connection.LeaveLine()) line_.Remove(connection.waiting_since(), nullptr);
}

void Scheduler::Add(Connection& connection, Request& request) {
  request.waiting_since = connection.EndWait();
  if (request.waiting_since == 0) request.waiting_since = request.last_input;
  if (purpose_ == Purpose::kToStart ||
      (purpose_ == Purpose::kNone && MayStart(request.last_input))) {
    purpose_ = Purpose::kNone;
    ready_.push_back({&connection, &request});
  } else {
    request.waiting_since = line_.Add(request.waiting_since, {&connection, &request});
  }
}

void Scheduler::NoteLost(const Request& request, std::optional<Violation> cause) {
  const auto is_it = [&](const Entry& entry) { return entry.request == &request; };
  if (request.IsWaiting() && std::erase_if(ready_, is_it) == 0) {
    line_.Remove(request.waiting_since, &request);
  }
  if (request.IsWaiting() && !cause) {
    board_.CountDropped();
    NoteDeparture();
  }
  if (request.status == 503) board_.CountRefused();
  if (cause == Violation::kQueueTimeout) limiter_.NoteOverload(MonotonicNow());
  if (request.status != 0) board_.CountRequest(request.status, MonotonicNow() - request.begun);
}

void Scheduler::PutLast(Connection& connection, const Request* request) {
  line_.PutLast(request != nullptr ? request->waiting_since : connection.waiting_since(), request);
  NoteDeparture(connection);
}

void Scheduler::NoteDeparture(Connection& connection) {
  if (connection.NoteDeparture()) NoteDeparture();
}

void Scheduler::NoteDeparture() {
  const uint64_t now = MonotonicNow();
  line_.NoteDeparture(now);
  limiter_.NoteOverload(now);
}

Scheduler::Entry Scheduler::Advance(uint64_t now) {
  const Entry entry = line_.TakeNext(now);
  if (entry.request != nullptr) ready_.push_back(entry);
  return entry;
}

void Scheduler::LineUpReady() {
  for (const Entry entry : std::exchange(ready_, {})) {
    entry.request->waiting_since = line_.Add(entry.request->waiting_since, entry);
  }
}

Scheduler::Entry Scheduler::TakeReady() {
  const Entry entry = ready_.front();
  ready_.pop_front();
  return entry;
}

}  // namespace blade::transport
