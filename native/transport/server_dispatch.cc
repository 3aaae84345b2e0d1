// The part of Server that decides which worker serves a request, and when.

#include <algorithm>
#include <array>

#include "base/clock.h"
#include "transport/server.h"

namespace blade::transport {

using protocol::Session;
using protocol::Violation;

namespace {

constexpr uint32_t kTakenPerTurn = 32;
// The kernel always wakes the first idle worker in its line.
constexpr uint32_t kTakenBeforeYielding = 16;
// Connections over the limit that may be open at once, each to be told 503.
constexpr size_t kSurplusConnections = 64;
// A retiring worker does not make new requests wait for a neighbour that has run this long.
constexpr uint64_t kLongRequest = 2 * kSecond;

}  // namespace

Server::Admission Server::Admit(Session& session, size_t unparsed) {
  const auto& connection = static_cast<Connection&>(session);
  const auto& neighbours = connection.requests();
  if (connection.surplus) return {.refusal = Violation::kMaxConnections};
  if (mode_ == Mode::kStopping && !neighbours.empty() && MonotonicNow() > stop_grace_end_) {
    return {.refusal = Violation::kStopping};
  }
  // The rest of a neighbour's input lies behind this record.
  if (connection.AwaitsInput() || turn_ == Turn::kOnlyToLook) return {};
  // A multiplexed connection under load is never idle, so its new requests are held back until it
  // is, and travel with it.
  const bool should_leave =
      mode_ == Mode::kRetiring && unparsed <= Handover::kMaxCarried &&
      (neighbours.empty() || MonotonicNow() - neighbours.front()->begun < kLongRequest);
  // Unparsed, a request can still go to another worker. Beside others it cannot, and it must not
  // stand in the way of their ABORT_REQUESTs.
  const bool must_wait =
      neighbours.empty() && turn_ != Turn::kToStart && !MayStart(connection.last_read);
  return {.wait = should_leave || must_wait, .refusal = std::nullopt};
}

bool Server::HasRoomForConnection() const { return connections_.surplus() < kSurplusConnections; }

bool Server::CanTakeConnection() const {
  // The overseer opens and retires workers through the scoreboard, so it need not wait for them.
  const bool wants_more =
      mode_ == Mode::kServing ? board_.IsServing() : still_to_take_.value_or(0) > 0;
  return wants_more && HasRoom() && HasRoomForConnection();
}

void Server::OnSourceWaiting(size_t source) {
  Lock lock(mutex_);
  for (uint32_t taken = 0; taken < kTakenPerTurn && CanTakeConnection(); ++taken) {
    const uint64_t now = MonotonicNow();
    if (line_.NewestFirst(now) && mode_ == Mode::kServing) {
      Gather();
      break;
    }
    Connection* connection = TakeConnection(source, now);
    if (connection != nullptr && !line_.awaited().empty()) {
      LineUp(*connection, connection->Ask(now));
      break;
    }
    bool more = connection != nullptr;
    if (more && connection->is_new) {
      const bool check = line_.ClientsLeave(now) || intake_.ShouldCheck(source, now);
      // The same call spares a lone connection the accept that would find no other.
      if (check) more = connection->Ask(now, intake_.listener(source));
      connection->heard_at = now;
    }
    if (connection != nullptr) Receive(lock, *connection, now);
    if (!more) {
      intake_.NoteEmpty(source, now);
      YieldToPeers();
      break;
    }
  }
  Pump(lock);
}

// With nobody left waiting, makes sure that the next connections go to others.
void Server::YieldToPeers() {
  if (taken_in_a_row_ < kTakenBeforeYielding) return;
  taken_in_a_row_ = 0;
  if (mode_ != Mode::kServing || !peers_.AnyServing()) return;
  if (peers_.ShouldRest(MonotonicNow())) {
    intake_.Rest(1);
  } else {
    intake_.GoToBack();
  }
}

Connection* Server::TakeConnection(size_t source, uint64_t now) {
  auto arrival = intake_.Take(source, read_buffer_);
  if (!arrival) return nullptr;
  if (arrival->handed_over && peers_.AnyServing()) intake_.GoToBack();
  return &Adopt(std::move(*arrival), now);
}

Connection& Server::Adopt(Intake::Arrival arrival, uint64_t now) {
  // The limit turns away only new connections. One that the pool has accepted is always served.
  const bool surplus = !arrival.handed_over && connections_.regular() >= rules_.max_connections;
  Connection& connection = connections_.Add(std::move(arrival.socket), surplus, now);
  connection.waiting_since = arrival.waiting_since;
  if (!arrival.carried.empty()) connection.Stash(arrival.carried);
  if (!arrival.handed_over) {
    board_.CountAccepted();
    ++taken_in_a_row_;
    if (still_to_take_.value_or(0) > 0) --*still_to_take_;
    connection.is_new = true;
  }
  return connection;
}

void Server::UpdateIntake() {
  const bool open = CanTakeConnection();
  board_.SetAvailable(open && line_.awaited().empty());
  if (open == intake_.open()) return;
  intake_.SetOpen(open);
  taken_in_a_row_ = 0;
  // The kernel may have woken this worker alone for a connection that it will now not take.
  if (!open && handover_ && peers_.AnyAvailable() && intake_.HasWaiting()) {
    RingBell(handover_->bell_fd);
  }
}

bool Server::MoveAway(Connection& connection) {
  if (!handover_ || mode_ == Mode::kStopping || !connection.CanMove()) return false;
  if (mode_ == Mode::kServing && !peers_.AnyServing()) return false;
  return HandOver(connection);
}

// Gives the connection to the pool, unless the queue is full.
bool Server::HandOver(Connection& connection) {
  if (!handover_ ||
      !handover_->Send(connection.fd(), connection.waiting_since, connection.unparsed()))
    return false;
  board_.CountHandedOver();
  LeaveLine(connection);
  connections_.Remove(connection);
  return true;
}

// Returns whether the connection, whose request has just ended, was given away.
bool Server::Rebalance(Connection& connection) {
  if (!handover_ || mode_ != Mode::kServing || !connection.CanMove()) return false;
  if (!peers_.ShouldShed(connection.last_read) || !MoveAway(connection)) return false;
  intake_.StandBack();
  return true;
}

// Runs on the steward's thread, under the lock, while the loop is not turning. It touches nothing
// of libuv's.
Steward::Rescued Server::Rescue() {
  using enum Steward::Rescued;
  if (!handover_) return kNothing;
  CutBatchShort();
  bool moved = false;
  const auto move = [&](ConnectionId id) {
    Connection* connection = connections_.Find(id);
    if (connection == nullptr || connection->waiting || !connection->CanMove()) return;
    if (connection->waiting_since == 0) connection->waiting_since = MonotonicNow();
    moved |= MoveAway(*connection);
  };
  std::for_each(batch_.read_ahead.rbegin(), batch_.read_ahead.rend(), move);
  std::array<epoll_event, 256> events{};
  for (const epoll_event& event : connections_.Poll(events)) move(event.data.u64);
  ShareLine((line_.awaited().size() + 1) / 2);
  if (moved || in_app_) {
    marked_blocked_ = true;
    board_.SetAvailable(false);
  }
  if (in_app_ && job_in_app_ != nullptr && job_in_app_->serial != 0) {
    jobs_.PublishBlocking(*job_in_app_);
  }
  if (intake_.open() && peers_.AnyAvailable() && intake_.HasWaiting()) RingBell(handover_->bell_fd);
  const auto remains = [&](ConnectionId id) { return connections_.Find(id) != nullptr; };
  if (std::ranges::any_of(batch_.read_ahead, remains)) return kUnfinished;
  if (!line_.awaited().empty() && peers_.AnyServing()) return kUnfinished;
  return moved ? kSomething : kNothing;
}

void Server::NoteProgress() {
  if (steward_) steward_->NoteProgress();
  if (!std::exchange(marked_blocked_, false)) return;
  board_.SetAvailable(intake_.open() && line_.awaited().empty());
  board_.ClearBlocking();
}

}  // namespace blade::transport
