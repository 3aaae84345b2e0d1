// The part of Server that winds a worker down.

#include "base/clock.h"
#include "transport/server.h"

namespace blade::transport {
namespace {

constexpr uint64_t kTickMs = 5;
// At a stop, how long a peer has to send the request that it connected for, or more of one.
constexpr uint64_t kStopGrace = kSecond;

}  // namespace

void Server::Retire() {
  const Lock lock(mutex_);
  if (mode_ != Mode::kServing) return;
  mode_ = Mode::kRetiring;
  UpdateIntake();
  intake_.CloseListeners();
  wind_down_.Arm(0);
}

void Server::Stop(size_t queued) {
  const Lock lock(mutex_);
  if (mode_ == Mode::kStopping || mode_ == Mode::kStopped) return;
  mode_ = Mode::kStopping;
  stop_grace_end_ = MonotonicNow() + kStopGrace;
  still_to_take_ = queued;
  // A request may have arrived that is not read yet.
  connections_.ForEach([&](Connection& connection) {
    if (connection.IsIdle()) Defer(connection);
  });
  FinishTaking();
  wind_down_.Arm(0);
}

void Server::Evacuate() {
  const Lock lock(mutex_);
  CutBatchShort();
  if (!handover_ || mode_ == Mode::kStopping) return;
  const auto move = [&](Connection& connection) {
    if (connection.CanMove()) HandOver(connection);
  };
  // The queue may not hold them all, so those with a request go first.
  connections_.ForEach([&](Connection& connection) {
    if (connection.holding() || connection.waiting) move(connection);
  });
  connections_.ForEach(move);
}

// Closes the listeners once the workers have shared out what was queued at the stop.
void Server::FinishTaking() {
  if (!still_to_take_ || (*still_to_take_ > 0 && intake_.HasWaiting())) return;
  still_to_take_.reset();
  UpdateIntake();
  // Whatever is still queued when the last worker closes its listener would be reset.
  for (size_t round = 0; round < rules_.max_connections && intake_.HasWaiting(); ++round) {
    for (size_t source = 0; source < intake_.sources(); ++source) {
      if (Connection* arrival = TakeConnection(source, MonotonicNow())) Defer(*arrival);
    }
  }
  intake_.CloseListeners();
}

// Lets go of a connection that this worker no longer owes anything. Returns whether it did.
bool Server::Dismiss(Connection& connection) {
  if (mode_ == Mode::kRetiring) return MoveAway(connection);
  if (!connection.IsPortable() || connection.waiting || connection.holding()) return false;
  const bool may_send_more = connection.is_new || connection.PeerIsSending();
  if (may_send_more && (!connection.is_watched_for_input() ||
                        MonotonicNow() < connection.quiet_since() + kStopGrace)) {
    return false;
  }
  Close(connection);
  return true;
}

// Retries what a full hand-over queue, or a grace period, has put off.
void Server::OnWindDownTick() {
  Lock lock(mutex_);
  FinishTaking();
  connections_.ForEach([&](Connection& connection) {
    if (connection.holding() && !connection.waiting) ReadFrom(connection, MonotonicNow());
    Settle(connection);
  });
  if (!still_to_take_ && connections_.size() == 0 && jobs_.size() == 0) {
    mode_ = Mode::kStopped;
    events_.Unref();
    deadlines_.Stop();
    notices_.push_back({{Notice::Kind::kStopped}, 0});
  } else {
    wind_down_.Arm(kTickMs);
  }
  Pump(lock);
}

}  // namespace blade::transport
