// The part of Server that winds a worker down.

#include "base/clock.h"
#include "transport/server.h"

namespace blade::transport {
namespace {

constexpr uint64_t kTickMs = 5;
// At a stop, how long a peer has to send the request that it connected for.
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

void Server::Stop() {
  const Lock lock(mutex_);
  if (mode_ == Mode::kStopping || mode_ == Mode::kStopped) return;
  mode_ = Mode::kStopping;
  stop_grace_end_ = MonotonicNow() + kStopGrace;
  UpdateIntake();
  // Whatever is still queued when the last worker closes its listener would be reset.
  for (size_t source = 0; source < intake_.sources(); ++source) {
    while (connections_.size() < rules_.max_connections && TakeConnection(source) != nullptr) {
    }
  }
  intake_.CloseListeners();
  connections_.ForEach([&](Connection& connection) {
    // A request may have arrived that is not read yet.
    if (connection.IsIdle()) Defer(connection);
  });
  wind_down_.Arm(0);
}

// Lets go of a connection that this worker no longer owes anything. Returns whether it did.
bool Server::Dismiss(Connection& connection) {
  if (mode_ == Mode::kRetiring) return MoveAway(connection);
  if (!connection.IsPortable() || connection.waiting || connection.holding()) return false;
  const bool may_send_more = connection.is_new || connection.PeerIsSending();
  if (may_send_more && MonotonicNow() < stop_grace_end_) return false;
  Close(connection, std::nullopt);
  return true;
}

// Retries what a full hand-over queue, or a grace period, has put off.
void Server::OnWindDownTick() {
  Lock lock(mutex_);
  connections_.ForEach([&](Connection& connection) {
    if (connection.holding() && !connection.waiting) ReadFrom(connection);
    Settle(connection);
  });
  if (connections_.size() == 0 && jobs_.size() == 0) {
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
