// The part of Server that keeps the requests which cannot begin at once. See WaitingLine.

#include <algorithm>
#include <array>

#include "base/clock.h"
#include "transport/server.h"

namespace blade::transport {

using protocol::Request;
using protocol::Violation;

namespace {

// What the kernel said of a peer is taken to hold for this long.
constexpr uint64_t kNewsLasts = kMillisecond;
// As many as a listen queue holds by default, so that the newest is reached.
constexpr size_t kMostGathered = 16384;
constexpr size_t kMostShared = 64;

}  // namespace

void Server::Defer(Connection& connection) {
  if (std::exchange(connection.waiting, true)) return;
  const uint64_t since = connection.waiting_since != 0 ? connection.waiting_since : MonotonicNow();
  connection.waiting_since = line_.Add(since, {&connection, nullptr});
  if (!in_round_ && steward_) steward_->Rouse();
}

void Server::LeaveLine(Connection& connection) {
  if (std::exchange(connection.waiting, false)) line_.Remove(connection.waiting_since, nullptr);
}

// For a connection with no parsed request, of whose peer the kernel has just told us.
void Server::LineUp(Connection& connection, bool has_input) {
  const bool may_have_left = connection.MayHaveLeft();
  if (may_have_left && !connection.surplus && connection.PeeksUnsafeRequest(read_buffer_)) {
    // Unparsed, it takes no memory of ours, and can still go to another worker.
    Defer(connection);
    line_.Desert(connection.waiting_since, nullptr);
    CountAsLeft(connection);
  } else if (may_have_left || connection.surplus) {
    LeaveLine(connection);
    ReadInTurn(connection, Turn::kOnlyToLook);
  } else if (has_input || connection.holding()) {
    Defer(connection);
  }
  Settle(connection);
}

// Those that were about to begin wait with the rest, where the line's rules apply to them.
void Server::LineUpReady() {
  for (const auto [connection, request] : std::exchange(ready_, {})) {
    request->waiting_since = line_.Add(request->waiting_since, {connection, request});
  }
}

void Server::ReadInTurn(Connection& connection, Turn turn) {
  connection.waiting = false;
  turn_ = turn;
  ReadFrom(connection, MonotonicNow());
  turn_ = Turn::kNone;
}

void Server::NoteDeparture() {
  const uint64_t now = MonotonicNow();
  line_.NoteDeparture(now);
  limiter_.NoteOverload(now);
}

void Server::CountAsLeft(Connection& connection) {
  if (!std::exchange(connection.counted_as_left, true)) NoteDeparture();
}

void Server::ScheduleLine() {
  if (line_.empty() || !HasRoom()) return;
  if (const uint64_t delay = StartDelay(MonotonicNow())) {
    delayed_start_.Arm((delay + kMillisecond - 1) / kMillisecond);
  } else {
    pump_.Start();
  }
}

// Begins the next request of the line. Returns false if there is none, or no room for it.
bool Server::ResumeNext(Lock& lock) {
  if (line_.empty() || !HasRoom()) return false;
  const uint64_t now = MonotonicNow();
  if (StartDelay(now) > 0) return false;
  if (line_.NewestFirst(now) || line_.awaited().empty()) {
    Gather();
    // The one that is about to begin makes no queue.
    if (line_.awaited().size() == 1) line_.NoteCaughtUp();
  } else if (++resumed_in_a_row_ > line_.awaited().size()) {
    // Once in each round of the line, new connections join it, or they would starve.
    resumed_in_a_row_ = 0;
    for (size_t source = 0; source < intake_.sources() && CanTakeConnection(); ++source) {
      if (Connection* arrival = TakeConnection(source, now)) LineUp(*arrival, arrival->Ask(now));
    }
  }
  ShareLine(line_.awaited().size() / 2);
  if (line_.empty()) return false;

  const auto [connection, request] = line_.TakeNext(now);
  if (request != nullptr) {
    ready_.push_back({connection, request});
  } else {
    ReadInTurn(*connection, Turn::kToStart);
  }
  PumpAndSettle(lock, *connection);
  return true;
}

// Brings all that waits in the kernel into the line. The kernel gives it oldest first, and does not
// say how long it has waited. Any thread may call this, under the lock.
void Server::Gather() {
  if (mode_ != Mode::kServing || !board_.IsServing()) return;
  // A worker with nothing to do is the better one to take new connections.
  const bool leave_to_peers =
      (!HasRoom() || in_app_ || !line_.awaited().empty()) && peers_.AnyAvailable();
  for (size_t source = 0; source < intake_.sources() && !leave_to_peers; ++source) {
    for (size_t taken = 0; taken < kMostGathered; ++taken) {
      // Here it would get 503, and in the kernel it can wait.
      if (!intake_.IsHandover(source) && connections_.regular() >= rules_.max_connections) break;
      auto arrival = intake_.TakeRegardless(source, read_buffer_);
      if (!arrival) break;
      Connection& connection = Adopt(std::move(*arrival), MonotonicNow());
      LineUp(connection, connection.Ask(MonotonicNow()));
    }
  }
  std::array<epoll_event, 256> events;  // NOLINT(*-member-init): filled by Poll.
  for (const epoll_event& event : connections_.Poll(events)) {
    Connection* connection = connections_.Find(event.data.u64);
    if (connection == nullptr || !(connection->IsIdle() || connection->waiting)) continue;
    connection->Hear(event.events, MonotonicNow());
    LineUp(*connection, (event.events & EPOLLIN) != 0);
  }
  if (line_.awaited().empty()) line_.NoteCaughtUp();
}

// Gives the oldest of the line to the pool, if a worker has no line. Any thread may call this,
// under the lock.
void Server::ShareLine(size_t count) {
  if (count == 0 || !peers_.AnyAvailable()) return;
  for (Connection* connection : line_.Unparsed(std::min(count, kMostShared))) MoveAway(*connection);
}

void Server::HandOverLine() {
  for (Connection* connection : line_.Unparsed(SIZE_MAX)) {
    if (connection->CanMove() && !HandOver(*connection)) return;
  }
}

// The last look at a request before the app gets it. If this says no, it has been dealt with.
bool Server::ShouldRun(Connection& connection, Request& request, uint64_t now) {
  if (queue_timeout_ != 0 && now > request.waiting_since + queue_timeout_) {
    connection.Refuse(request, Violation::kQueueTimeout);
    Settle(connection);
    return false;
  }
  // An ABORT_REQUEST for it may have come while its neighbours ran.
  if (now > connection.heard_at + kNewsLasts && connection.Ask(now) &&
      !connection.peer_shut_down() && connection.WantsInput(HighWater())) {
    ready_.push_front({&connection, &request});
    ReadFrom(connection, now);
    if (line_.NewestFirst(now)) LineUpReady();
    Settle(connection);
    return false;
  }
  if (!connection.peer_shut_down()) return true;
  connection.Probe();
  if (connection.peer_left() && request.summary.IsSafe()) {
    connection.Drop(request);
    Settle(connection);
    return false;
  }
  if (connection.peer_left() && request.AwaitsInput() && connection.WantsInput(HighWater())) {
    // Settling reads on, and so finds out whether the upload was broken off.
    ready_.push_front({&connection, &request});
    Settle(connection);
    return false;
  }
  if (connection.MayHaveLeft()) CountAsLeft(connection);
  return true;
}

// Drops what a peer that has left no longer needs. For the rest the connection stays, unwatched.
void Server::SortDeparted(Connection& connection) {
  // Reading shows whether the rest of a body has come, or never will.
  const auto wants_more = [&] {
    return connection.AwaitsInput() && connection.WantsInput(HighWater());
  };
  while (wants_more() && connection.Read(read_buffer_, MonotonicNow())) continue;
  const bool input_is_cut = wants_more();
  for (Request* request : connection.ListRequests()) {
    const bool is_cut = input_is_cut && request->AwaitsInput();
    if (request->IsWaiting() && !request->summary.IsSafe() && !is_cut) {
      line_.Desert(request->waiting_since, request);
      CountAsLeft(connection);
    } else if (!request->HasBodyForApp()) {
      connection.Drop(*request);
    }
  }
  if (!connection.HasWorkLeft()) return Close(connection);
  if (mode_ == Mode::kRetiring && MoveAway(connection)) return;
  connection.outbox().Clear();
  NotifySent(connection);
  connections_.Unwatch(connection);
  connections_.Recount(connection);
  ArmDeadlines();
}

// The steward's round, for --queue-timeout. A blocked loop could neither time requests nor answer.
void Server::RefuseOverdue(bool loop_stood_still) {
  in_round_ = true;
  LineUpReady();
  for (const ConnectionId id : batch_.read_ahead) {
    if (Connection* connection = connections_.Find(id);
        connection != nullptr && connection->holding())
      Defer(*connection);
  }
  const bool had_work = !line_.empty();
  const size_t connections = connections_.size();
  Gather();
  const uint64_t now = MonotonicNow();
  while (const auto overdue = line_.TakeOlderThan(now - std::min(now, queue_timeout_))) {
    Connection& connection = *overdue->connection;
    if (overdue->request == nullptr) {
      ReadInTurn(connection, Turn::kOnlyToLook);
    } else {
      connection.Refuse(*overdue->request, Violation::kQueueTimeout);
    }
    // Settling could free the request that the app is being given.
    if (in_app_ && job_in_app_ != nullptr && job_in_app_->connection == &connection) {
      connection.Flush();
    } else {
      Settle(connection);
    }
  }
  // A blocked worker may be killed at any time. The pool's queue outlives it, and keeps the times.
  if (loop_stood_still && mode_ != Mode::kStopping) HandOverLine();
  in_round_ = false;
  if (!line_.awaited().empty()) board_.SetAvailable(false);
  if (had_work || !line_.empty() || !notices_.empty() || connections_.size() != connections)
    after_round_.Send();
}

}  // namespace blade::transport
