#include "transport/upkeep/limits.h"

#include <algorithm>
#include <functional>

#include "base/clock.h"

namespace blade::transport {

using protocol::Request;
using protocol::Session;
using protocol::Violation;

namespace {

// A peer gets this long to send the request that will get a 503, or to close after a reply that
// asked it to.
constexpr uint64_t kCloseWait = 2 * kSecond;
// A peer that keeps sending meanwhile gets this long in all.
constexpr uint64_t kLongestCloseWait = 30 * kSecond;
// A failed reply waits this long for the other requests on its connection.
constexpr uint64_t kNeighbourTime = 5 * kSecond;
// The app has this long to close a connection whose fault it has been told of.
constexpr uint64_t kVerdictTime = 10 * kSecond;

template <typename Condition>
void RefuseWhere(Session& session, Violation violation, Condition condition) {
  for (Request* request : session.ListRequests()) {
    if (condition(*request)) session.Refuse(*request, violation);
  }
}

// Returns whether a connection that is not to be kept is done, and awaits only the peer's close.
bool AwaitsClose(const Connection& connection) {
  const Session& session = connection.session();
  return (connection.is_surplus() || connection.Is(Connection::State::kClosing)) &&
         session.requests().empty() && session.outbox().empty() && !session.PeerIsSending();
}

}  // namespace

bool Limits::CheckDeadlines(uint64_t now) {
  bool any_left = false;
  connections_.ForEach([&](Connection& connection) {
    if (!connection.Is(Connection::State::kIdle) || connection.is_surplus()) {
      Expire(connection, now);
    } else if (connection.session().FacesClients()) {
      any_left |= !ExpireIdle(connection, now);
    }
  });
  return any_left;
}

// Returns whether a limit has run out. A connection that has never sent a byte has --read-timeout.
bool Limits::ExpireIdle(Connection& connection, uint64_t now) {
  if (connection.IsNew() && ExpireHead(connection, connection.idle_since(), now)) {
    settler_.Settle(connection);
    return true;
  }
  const uint64_t limit = connection.IsNew() ? timeouts_.read : timeouts_.idle;
  if (limit == 0 || now <= connection.idle_since() + limit) return false;
  if (connection.socket().Poll(now)) return false;
  settler_.Close(connection);
  return true;
}

// Applies the app's own limit to a head that has been awaited `since` then, and says if it did.
bool Limits::ExpireHead(Connection& connection, uint64_t since, uint64_t now) {
  if (head_timeout_ == 0 || !connection.session().FacesClients()) return false;
  if (now <= since + head_timeout_ || !connections_.WatchesInput(connection)) return false;
  if (connection.IsNew() && connection.socket().Poll(now)) return false;
  connection.session().RefuseLateHead(since);
  return true;
}

void Limits::Expire(Connection& connection, uint64_t now) {
  Session& session = connection.session();
  Socket& socket = connection.socket();
  if (timeouts_.write != 0 && socket.HasStalled(now, timeouts_.write)) {
    Break(connection, Violation::kWriteTimeout);
    return settler_.Settle(connection);
  }
  if (session.AwaitsVerdict()) {
    if (now > connection.ending_since() + kVerdictTime) session.Shut({}, true);
    return settler_.Settle(connection);
  }
  const uint64_t head_since = session.partial_head_since();
  if (head_since != 0 && ExpireHead(connection, head_since, now))
    return settler_.Settle(connection);
  if (session.AwaitsReset() && now > connection.ending_since() + kNeighbourTime) {
    Break(connection, Violation::kBrokenNeighbour);
    return settler_.Settle(connection);
  }
  const uint64_t quiet_since = std::max(socket.last_read(), connection.ending_since());
  const bool has_waited =
      now > quiet_since + kCloseWait ||
      (connection.ending_since() != 0 && now > connection.ending_since() + kLongestCloseWait);
  if ((AwaitsClose(connection) && has_waited) ||
      (timeouts_.read != 0 && ExpireInput(connection, now))) {
    return settler_.Close(connection);
  }
  settler_.Settle(connection);
}

// Applies --read-timeout, and returns whether the connection is to be closed.
bool Limits::ExpireInput(Connection& connection, uint64_t now) {
  Session& session = connection.session();
  if (!connections_.WatchesInput(connection)) {
    if (session.requests().size() <= 1) return false;
    RefuseWhere(session, Violation::kBlockingUpload, [&](const Request& request) {
      return request.IsWaiting() && request.AwaitsInput() &&
             now > request.last_input + timeouts_.read;
    });
    return false;
  }
  const auto is_late = [&](uint64_t since) {
    return now > std::max(since, connections_.reading_since(connection)) + timeouts_.read;
  };
  const Socket& socket = connection.socket();
  if (session.partial_head_since() != 0) {
    if (is_late(session.partial_head_since())) {
      session.RefuseLateHead(session.partial_head_since());
    }
    return false;
  }
  if (session.requests().empty() && !socket.full() && is_late(socket.last_read())) {
    if (!connection.CanMove() || !session.unparsed().empty()) {
      if (!AwaitsClose(connection)) notices_.AddViolation(Violation::kReadTimeout);
      return true;
    }
    // A kept connection whose peer gave up a body that we no longer needed is simply idle.
    session.StopDraining();
  }
  RefuseWhere(session, Violation::kReadTimeout, [&](const Request& request) {
    return request.AwaitsInput() &&
           is_late(request.params_ended ? request.last_input : request.begun);
  });
  return false;
}

void Limits::ShedMemory() {
  const auto bytes_of = [&](const Connection* each) { return connections_.buffered(*each); };
  std::vector<Connection*> holders;
  connections_.ForEach([&](Connection& connection) {
    if (bytes_of(&connection) > 0) holders.push_back(&connection);
  });
  std::ranges::sort(holders, std::greater{}, bytes_of);
  for (Connection* connection : holders) {
    if (budget_.IsRestored()) return;
    Session& session = connection->session();
    const size_t before = bytes_of(connection);
    const size_t average = before / std::max<size_t>(session.requests().size(), 1);
    RefuseWhere(session, Violation::kMaxBuffered,
                [&](const Request& request) { return request.Footprint() >= average / 2; });
    connection->Flush();
    if (session.Footprint() > before - before / 4) Break(*connection, Violation::kMaxBuffered);
    settler_.Settle(*connection);
  }
}

void Limits::Break(Connection& connection, Violation violation) {
  notices_.AddViolation(violation);
  connection.session().Break(violation);
}

}  // namespace blade::transport
