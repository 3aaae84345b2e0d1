#include "transport/dispatch/app_sockets.h"

#include <fcntl.h>

#include <algorithm>

namespace blade::transport {

using protocol::Violation;

void AppSockets::Mark(ConnectionId id, bool Connection::AppUse::*flag, bool is_on) {
  const Lock lock(parts_.mutex);
  if (Connection* connection = parts_.connections.Find(id)) connection->app_use().*flag = is_on;
}

std::optional<Traffic> AppSockets::Count(ConnectionId id) {
  const Lock lock(parts_.mutex);
  return parts_.connections.TrafficOf(id);
}

std::optional<uint64_t> AppSockets::QuietSince(ConnectionId id) {
  const Lock lock(parts_.mutex);
  const Connection* connection = parts_.connections.Find(id);
  if (connection == nullptr) return std::nullopt;
  return std::max(connection->socket().last_read(), connection->socket().last_writable());
}

bool AppSockets::IsIdle(ConnectionId id) {
  const Lock lock(parts_.mutex);
  const Connection* connection = parts_.connections.Find(id);
  return connection != nullptr && connection->Is(Connection::State::kIdle) && !connection->IsNew();
}

void AppSockets::End(ConnectionId id, Ending ending, std::string_view last_words) {
  const Lock lock(parts_.mutex);
  Connection* connection = parts_.connections.Find(id);
  if (connection == nullptr) return;
  if (ending == Ending::kReset) {
    connection->session().Break(Violation::kClosedByApp);
  } else {
    connection->session().Shut(last_words, ending == Ending::kLinger);
  }
  parts_.scheduler.LeaveLine(*connection);
  parts_.settler.Settle(*connection);
  parts_.dispatcher.DispatchSoon();
}

std::optional<AppSockets::Taken> AppSockets::Take(ConnectionId id) {
  const Lock lock(parts_.mutex);
  Connection* connection = parts_.connections.Find(id);
  if (connection == nullptr || connection->Is(Connection::State::kBroken)) return std::nullopt;
  connection->Flush();
  Fd socket(fcntl(connection->socket().fd(), F_DUPFD_CLOEXEC, 0));
  if (!socket) return std::nullopt;

  protocol::Session& session = connection->session();
  Taken taken{std::move(socket), std::string(session.unparsed()),
              std::string(session.outbox().bytes()), connection->socket().sent_ahead(),
              connection->traffic()};
  // The reply to an upgrade will not pass through the session, but must be counted as something.
  for (const auto& request : session.requests()) {
    if (request->is_upgrade && request->status == 0) request->status = 101;
  }
  session.Break(Violation::kClosedByApp);
  parts_.settler.Close(*connection);
  parts_.dispatcher.DispatchSoon();
  return taken;
}

}  // namespace blade::transport
