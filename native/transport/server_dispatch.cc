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
  if (connection.AwaitsInput()) return {};
  // A multiplexed connection under load is never idle, so its new requests are held back until it
  // is, and travel with it.
  const bool should_leave =
      mode_ == Mode::kRetiring && unparsed <= Handover::kMaxCarried &&
      (neighbours.empty() || MonotonicNow() - neighbours.front()->begun < kLongRequest);
  return {.wait = should_leave || !HasRoom(), .refusal = std::nullopt};
}

bool Server::CanTakeConnection() const {
  // The overseer opens and retires workers through the scoreboard, so it need not wait for them.
  const bool wants_more =
      mode_ == Mode::kServing ? board_.IsServing() : still_to_take_.value_or(0) > 0;
  return wants_more && HasRoom() &&
         connections_.size() < rules_.max_connections + kSurplusConnections;
}

void Server::OnSourceWaiting(size_t source) {
  Lock lock(mutex_);
  for (uint32_t taken = 0; taken < kTakenPerTurn && CanTakeConnection(); ++taken) {
    Connection* connection = TakeConnection(source);
    if (connection == nullptr) {
      YieldToPeers();
      break;
    }
    Receive(lock, *connection);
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

Connection* Server::TakeConnection(size_t source) {
  auto arrival = intake_.Take(source, read_buffer_);
  if (!arrival) return nullptr;
  const uint64_t now = MonotonicNow();
  Connection& connection = connections_.Add(std::move(arrival->socket), now);
  if (arrival->handed_over) {
    connection.Feed(arrival->carried, now);
    if (peers_.AnyServing()) intake_.GoToBack();
  } else {
    board_.CountAccepted();
    ++taken_in_a_row_;
    if (still_to_take_.value_or(0) > 0) --*still_to_take_;
    connection.is_new = true;
    connection.surplus = connections_.size() > rules_.max_connections;
  }
  return &connection;
}

void Server::UpdateIntake() {
  const bool open = CanTakeConnection();
  if (open == intake_.open()) return;
  intake_.SetOpen(open);
  taken_in_a_row_ = 0;
  board_.SetAvailable(open);
  // The kernel may have woken this worker alone for a connection that it will now not take.
  if (!open && handover_ && peers_.AnyAvailable() && intake_.HasWaiting()) {
    RingBell(handover_->bell_fd);
  }
}

bool Server::MoveAway(Connection& connection) {
  if (!handover_ || mode_ == Mode::kStopping || !connection.CanMove()) return false;
  if (mode_ == Mode::kServing && !peers_.AnyServing()) return false;
  return connections_.Move(connection, *handover_);
}

void Server::Defer(Connection& connection) {
  if (!std::exchange(connection.waiting, true)) waiting_.push_back(connection.id());
}

bool Server::ResumeNext() {
  if (waiting_.empty() || !HasRoom()) return false;
  // Once in each round of the waiting line, new connections join it, or they would starve.
  if (++resumed_in_a_row_ > waiting_.size()) {
    resumed_in_a_row_ = 0;
    for (size_t source = 0; source < intake_.sources() && CanTakeConnection(); ++source) {
      if (Connection* arrival = TakeConnection(source)) {
        Defer(*arrival);
        Settle(*arrival);
      }
    }
  }
  Connection* connection = connections_.Find(waiting_.front());
  waiting_.pop_front();
  if (connection != nullptr) {
    connection->waiting = false;
    ReadFrom(*connection);
    Settle(*connection);
  }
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
    moved |= connection != nullptr && MoveAway(*connection);
  };
  std::for_each(batch_.read_ahead.rbegin(), batch_.read_ahead.rend(), move);
  std::array<epoll_event, 256> events{};
  for (const epoll_event& event : connections_.Poll(events)) move(event.data.u64);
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
  return moved ? kSomething : kNothing;
}

void Server::NoteProgress() {
  if (steward_) steward_->NoteProgress();
  if (!std::exchange(marked_blocked_, false)) return;
  board_.SetAvailable(intake_.open());
  board_.ClearBlocking();
}

}  // namespace blade::transport
