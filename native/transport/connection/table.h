#pragma once

#include <sys/epoll.h>

#include <memory>
#include <span>
#include <vector>

#include "transport/connection/connection.h"

namespace blade::transport {

// Keeps a worker's connections, the memory that they hold, and their epoll set. The set is our own
// and not libuv's, so that the steward's thread can take connections out of it.
class ConnectionTable {
 public:
  explicit ConnectionTable(const Connection::Common& common);

  int epoll_fd() const { return epoll_.get(); }
  size_t size() const { return size_; }
  // These count the connections within --max-connections, and those past it.
  size_t regular() const { return size_ - surplus_; }
  size_t surplus() const { return surplus_; }

  // Adds a connection but does not watch it yet, as most new ones are answered and closed without
  // that.
  Connection& Add(Fd socket, protocol::Protocol protocol, Connection::Origin origin, uint64_t now);
  Connection* Find(ConnectionId id) const;
  // This works for a connection that is gone, until the next one with its descriptor goes too.
  std::optional<Traffic> TrafficOf(ConnectionId id) const;
  void Remove(Connection& connection);
  // `visit` may remove the connection that it is given.
  template <typename Visit>
  void ForEach(Visit visit) {
    for (const Entry& entry : by_fd_) {
      if (entry.connection) visit(*entry.connection);
    }
  }

  // Returns false when the kernel has no memory for the watch.
  bool Watch(const Connection& connection, uint32_t events);
  void Unwatch(const Connection& connection);
  bool WatchesInput(const Connection& connection) const;
  // Returns when the watch for the connection's input was last resumed, or 0.
  uint64_t reading_since(const Connection& connection) const {
    return At(connection).reading_since;
  }
  // Each event's `data.u64` is a ConnectionId.
  std::span<epoll_event> Poll(std::span<epoll_event> events) const;

  // These give the bytes that all connections, or one, held when they were last counted.
  size_t buffered() const { return buffered_; }
  size_t buffered(const Connection& connection) const { return At(connection).counted_bytes; }
  void Recount(const Connection& connection);

 private:
  struct Entry {
    std::unique_ptr<Connection> connection{};
    std::optional<uint32_t> watched_events{};
    uint64_t reading_since = 0;
    size_t counted_bytes = 0;
    ConnectionId last_id = 0;
    Traffic last_traffic{};
  };

  Entry& At(const Connection& connection) { return by_fd_[connection.socket().fd()]; }
  const Entry& At(const Connection& connection) const { return by_fd_[connection.socket().fd()]; }

  Connection::Common common_;
  Fd epoll_;
  std::vector<Entry> by_fd_;
  size_t size_ = 0;
  size_t surplus_ = 0;
  size_t buffered_ = 0;
  uint64_t serial_ = 0;
};

}  // namespace blade::transport
