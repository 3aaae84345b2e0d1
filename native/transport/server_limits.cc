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

// The requests are listed first, as refusing one changes the connection's list.
template <typename Condition>
void RefuseWhere(Connection& connection, Violation violation, Condition condition) {
  std::vector<Request*> chosen;
  for (const auto& request : connection.requests()) {
    if (condition(*request)) chosen.push_back(request.get());
  }
  for (Request* request : chosen) connection.Refuse(*request, violation);
}

}  // namespace

// How much of a body may be unread before its connection is left alone.
size_t Server::HighWater() const { return IsShortOfMemory() ? 1 : kHighWater; }

size_t Server::ReadSize() const {
  const size_t most = IsShortOfMemory() ? kFrugalReadSize : read_buffer_.size();
  return std::clamp<size_t>(max_buffered_ / 8, 1, most);
}

void Server::ReadFrom(Connection& connection) {
  const uint64_t now = MonotonicNow();
  if (connection.holding()) return connection.Feed({}, now);
  if (std::string* unread = AwaitedInput(connection)) {
    last_input_.clear();
    unread->swap(last_input_);
  }
  connection.Read({read_buffer_.data(), ReadSize()}, now);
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
  if (deadlines_.active()) return;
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
  if (read_timeout_ != 0 && connection.is_watched_for_input()) {
    const auto is_late = [&](uint64_t since) {
      return now > std::max(since, connection.reading_since) + read_timeout_;
    };
    if (connection.requests().empty() && !connection.full() && is_late(connection.last_read)) {
      // A kept connection whose peer gave up a body that we no longer needed is simply idle.
      if (!connection.CanMove() || !connection.unparsed().empty()) {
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
