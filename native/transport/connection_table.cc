#include "transport/connection_table.h"

namespace blade::transport {

ConnectionTable::ConnectionTable(const protocol::Rules& rules, protocol::Host& host,
                                 shm::WorkerBoard& board)
    : rules_(rules),
      host_(host),
      board_(board),
      epoll_(Checked(epoll_create1(EPOLL_CLOEXEC), "epoll_create1")) {}

Connection& ConnectionTable::Add(Fd socket, bool surplus, uint64_t now) {
  const auto fd = static_cast<uint32_t>(socket.get());
  if (fd >= by_fd_.size()) by_fd_.resize(fd + 1);
  const ConnectionId id = ConnectionId{++serial_} << 32 | fd;
  by_fd_[fd] = std::make_unique<Connection>(id, std::move(socket), rules_, host_, board_, now);
  by_fd_[fd]->surplus = surplus;
  if (surplus) ++surplus_;
  board_.SetConnections(++size_);
  return *by_fd_[fd];
}

Connection* ConnectionTable::Find(ConnectionId id) const {
  const auto fd = static_cast<uint32_t>(id);
  return fd < by_fd_.size() && by_fd_[fd] && by_fd_[fd]->id() == id ? by_fd_[fd].get() : nullptr;
}

void ConnectionTable::Remove(Connection& connection) {
  // A close alone leaves the watch in place while another process holds the socket, as the worker
  // that handed it over may still, or the one that gets it will.
  Unwatch(connection);
  if (connection.surplus) --surplus_;
  buffered_ -= connection.counted_bytes;
  by_fd_[connection.fd()].reset();
  board_.SetConnections(--size_);
}

bool ConnectionTable::Watch(Connection& connection, uint32_t events) {
  if (connection.watched_events == events) return true;
  epoll_event event{.events = events, .data = {.u64 = connection.id()}};
  const int operation = connection.watched_events ? EPOLL_CTL_MOD : EPOLL_CTL_ADD;
  if (epoll_ctl(epoll_fd(), operation, connection.fd(), &event) != 0) return false;
  connection.watched_events = events;
  return true;
}

void ConnectionTable::Unwatch(Connection& connection) {
  if (connection.watched_events) epoll_ctl(epoll_fd(), EPOLL_CTL_DEL, connection.fd(), nullptr);
  connection.watched_events.reset();
}

void ConnectionTable::Recount(Connection& connection) {
  for (const auto& request : connection.requests()) request->body.FreeSpareRoom();
  const size_t bytes = connection.IsIdle() ? 0 : connection.Footprint();
  buffered_ += bytes - std::exchange(connection.counted_bytes, bytes);
}

std::span<epoll_event> ConnectionTable::Poll(std::span<epoll_event> events) const {
  const int count = epoll_wait(epoll_fd(), events.data(), static_cast<int>(events.size()), 0);
  return events.first(count < 0 ? 0 : count);
}

}  // namespace blade::transport
