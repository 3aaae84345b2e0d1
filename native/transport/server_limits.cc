// The part of Server that bounds the memory and the time that peers can take.

#include <algorithm>
#include <functional>

#include "base/clock.h"
#include "transport/server.h"

namespace blade::transport {

using protocol::Request;
using protocol::Violation;

namespace {

constexpr size_t kHighWater = size_t{128} * 1024;
constexpr size_t kFrugalReadSize = size_t{8} * 1024;

// A peer gets this long to ask for its 503, or to close after a reply that asked it to.
constexpr uint64_t kPartingTime = 2 * kSecond;
// A failed reply waits this long for the other requests on its connection.
constexpr uint64_t kNeighbourTime = 5 * kSecond;
// The app has this long to read the body of a client that has left, before it is told of that.
constexpr uint64_t kBodyTime = 5 * kSecond;

template <typename Condition>
void RefuseWhere(Connection& connection, Violation violation, Condition condition) {
  for (Request* request : connection.ListRequests()) {
    if (condition(*request)) connection.Refuse(*request, violation);
  }
}

}  // namespace

// How much of a body may be unread before its connection is left alone.
size_t Server::HighWater() const { return IsShortOfMemory() ? 1 : kHighWater; }

size_t Server::ReadSize() const {
  const size_t most = IsShortOfMemory() ? kFrugalReadSize : read_buffer_.size();
  return std::clamp<size_t>(max_buffered_ / 8, 1, most);
}

void Server::ReadFrom(Connection& connection, uint64_t now) {
  if (connection.holding()) {
    connection.Feed({}, now);
  } else {
    if (std::string* unread = AwaitedInput(connection)) {
      last_input_.clear();
      unread->swap(last_input_);
    }
    connection.Read({read_buffer_.data(), ReadSize()}, now);
  }
  if (!connection.HoldsRequest()) connection.waiting_since = 0;
}

// The empty body of a connection's only request, if the app is waiting for it.
std::string* Server::AwaitedInput(Connection& connection) {
  if (connection.requests().size() != 1) return nullptr;
  Request& request = *connection.requests().front();
  const bool awaited = request.ticket && JobOf(*request.ticket).wants_input;
  return awaited && !request.body.ended && request.body.unread.empty() ? &request.body.unread
                                                                       : nullptr;
}

void Server::ArmDeadlines() {
  if (in_round_ || deadlines_.active()) return;
  uint64_t period = kSecond;
  for (const uint64_t timeout : {read_timeout_, write_timeout_}) {
    if (timeout != 0) period = std::clamp(timeout / 4, kMillisecond, period);
  }
  deadlines_.Arm(period / kMillisecond);
  deadlines_due_ = MonotonicNow() + period;
}

void Server::CheckDeadlines() {
  Lock lock(mutex_);
  // Peers are judged as of when this check was due: if the loop was blocked since, the delay is
  // ours and not theirs.
  const uint64_t now = std::min(MonotonicNow(), deadlines_due_);
  connections_.ForEach([&](Connection& connection) {
    if (!connection.IsIdle() || connection.surplus) Expire(connection, now);
  });
  Pump(lock);
}

void Server::Expire(Connection& connection, uint64_t now) {
  if (write_timeout_ != 0 && connection.full() && now > connection.full_since() + write_timeout_) {
    OnViolation(Violation::kWriteTimeout);
    connection.Break(Violation::kWriteTimeout);
    return Settle(connection);
  }
  for (Request* request : connection.ListRequests()) {
    const bool is_ignored = connection.peer_left() && request->HasBodyForApp() &&
                            now > JobOf(*request->ticket).given_at + kBodyTime;
    if (is_ignored) connection.Drop(*request);
  }
  if (connection.AwaitsReset() && now > connection.ending_since + kNeighbourTime) {
    OnViolation(Violation::kBrokenNeighbour);
    connection.Break(Violation::kBrokenNeighbour);
    return Settle(connection);
  }
  const bool is_done =
      connection.requests().empty() && connection.outbox().empty() && !connection.PeerIsSending();
  const bool is_parting =
      connection.surplus || connection.state() == protocol::Session::State::kClosing;
  if (is_done && is_parting &&
      now > std::max(connection.last_read, connection.ending_since) + kPartingTime) {
    return Close(connection);
  }
  if (read_timeout_ != 0 && !connection.is_watched_for_input() &&
      connection.requests().size() > 1) {
    RefuseWhere(connection, Violation::kBlockingUpload, [&](const Request& request) {
      return request.IsWaiting() && request.AwaitsInput() &&
             now > request.last_input + read_timeout_;
    });
  }
  if (read_timeout_ != 0 && connection.is_watched_for_input()) {
    const auto is_late = [&](uint64_t since) {
      return now > std::max(since, connection.reading_since) + read_timeout_;
    };
    if (connection.requests().empty() && !connection.full() && is_late(connection.last_read)) {
      // A kept connection whose peer gave up a body that we no longer needed is simply idle.
      if (!connection.CanMove() || !connection.unparsed().empty()) {
        if (is_done && is_parting) return Close(connection);
        OnViolation(Violation::kReadTimeout);
        return Close(connection);
      }
      connection.StopDraining();
    }
    RefuseWhere(connection, Violation::kReadTimeout, [&](const Request& request) {
      return request.AwaitsInput() &&
             is_late(request.params_ended ? request.last_input : request.begun);
    });
  }
  Settle(connection);
}

// Turns away whoever holds the most, so that a hoarder costs the others nothing.
void Server::ShedMemory() {
  std::vector<Connection*> holders;
  connections_.ForEach([&](Connection& connection) {
    if (connection.counted_bytes > 0) holders.push_back(&connection);
  });
  std::ranges::sort(holders, std::greater{}, &Connection::counted_bytes);
  for (Connection* connection : holders) {
    // Going some way under the limit keeps this sort rare.
    if (connections_.buffered() <= max_buffered_ - max_buffered_ / 8) return;
    const size_t before = connection->counted_bytes;
    const size_t average = before / std::max<size_t>(connection->requests().size(), 1);
    RefuseWhere(*connection, Violation::kMaxBuffered,
                [&](const Request& request) { return request.Footprint() >= average / 2; });
    connection->Flush();
    if (connection->Footprint() > before - before / 4) {
      OnViolation(Violation::kMaxBuffered);
      connection->Break(Violation::kMaxBuffered);
    }
    Settle(*connection);
  }
}

}  // namespace blade::transport
