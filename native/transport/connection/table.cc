#include "transport/connection/table.h"

#include "base/clock.h"

namespace blade::transport {
namespace {

// An id has a serial number in its high bits and a descriptor in its low bits. The kernel gives out
// the lowest free descriptor, so a process would need 16 million open at once to outgrow this.
constexpr uint64_t kDescriptors = uint64_t{1} << 24;
constexpr uint64_t kSerials = (uint64_t{1} << 53) / kDescriptors;

}  // namespace

ConnectionTable::ConnectionTable(const Connection::Common& common)
    : common_(common), epoll_(Checked(epoll_create1(EPOLL_CLOEXEC), "epoll_create1")) {}

Connection& ConnectionTable::Add(Fd socket, protocol::Protocol protocol, Connection::Origin origin,
                                 uint64_t now) {
  const auto fd = static_cast<size_t>(socket.get());
  if (fd >= by_fd_.size()) by_fd_.resize(fd + 1);
  const ConnectionId id = ++serial_ % kSerials * kDescriptors + fd;
  auto& connection = by_fd_[fd].connection;
  connection = std::make_unique<Connection>(id, std::move(socket), protocol, origin, common_, now);
  if (connection->is_surplus()) ++surplus_;
  common_.board.SetConnections(++size_);
  common_.events.OnOpened(*connection);
  return *connection;
}

Connection* ConnectionTable::Find(ConnectionId id) const {
  const size_t fd = id % kDescriptors;
  Connection* connection = fd < by_fd_.size() ? by_fd_[fd].connection.get() : nullptr;
  return connection != nullptr && connection->id() == id ? connection : nullptr;
}

std::optional<Traffic> ConnectionTable::TrafficOf(ConnectionId id) const {
  if (const Connection* connection = Find(id)) return connection->traffic();
  const size_t fd = id % kDescriptors;
  if (fd >= by_fd_.size() || by_fd_[fd].last_id != id) return std::nullopt;
  return by_fd_[fd].last_traffic;
}

void ConnectionTable::Remove(Connection& connection) {
  // A close alone leaves the watch in place while another process holds the socket. The worker that
  // handed it over may still hold it, and the worker that gets it next will.
  Unwatch(connection);
  if (connection.app_use().is_known) common_.events.OnClosed(connection);
  if (connection.is_surplus()) --surplus_;
  buffered_ -= buffered(connection);
  At(connection) = {.last_id = connection.id(), .last_traffic = connection.traffic()};
  common_.board.SetConnections(--size_);
}

bool ConnectionTable::Watch(const Connection& connection, uint32_t events) {
  Entry& entry = At(connection);
  if (entry.watched_events == events) return true;
  if ((events & ~entry.watched_events.value_or(EPOLLIN) & EPOLLIN) != 0) {
    entry.reading_since = MonotonicNow();
  }
  epoll_event event{.events = events, .data = {.u64 = connection.id()}};
  const int operation = entry.watched_events ? EPOLL_CTL_MOD : EPOLL_CTL_ADD;
  if (epoll_ctl(epoll_fd(), operation, connection.socket().fd(), &event) != 0) return false;
  entry.watched_events = events;
  return true;
}

void ConnectionTable::Unwatch(const Connection& connection) {
  if (!std::exchange(At(connection).watched_events, std::nullopt)) return;
  epoll_ctl(epoll_fd(), EPOLL_CTL_DEL, connection.socket().fd(), nullptr);
}

bool ConnectionTable::WatchesInput(const Connection& connection) const {
  return (At(connection).watched_events.value_or(0) & EPOLLIN) != 0;
}

std::span<epoll_event> ConnectionTable::Poll(std::span<epoll_event> events) const {
  const int count = epoll_wait(epoll_fd(), events.data(), static_cast<int>(events.size()), 0);
  return events.first(count < 0 ? 0 : count);
}

void ConnectionTable::Recount(const Connection& connection) {
  const protocol::Session& session = connection.session();
  for (const auto& request : session.requests()) request->body.FreeSpareRoom();
  const size_t bytes = connection.Is(Connection::State::kIdle) ? 0 : session.Footprint();
  buffered_ += bytes - std::exchange(At(connection).counted_bytes, bytes);
}

}  // namespace blade::transport
