#pragma once

#include <sys/epoll.h>

#include <memory>
#include <span>
#include <vector>

#include "transport/connection.h"

namespace blade::transport {

// A worker's connections, the memory that they hold, and their epoll set. The set is our own and
// not libuv's, so that the steward's thread can take connections out of it.
class ConnectionTable {
 public:
  ConnectionTable(const protocol::Rules& rules, protocol::Host& host, shm::WorkerBoard& board);

  int epoll_fd() const { return epoll_.get(); }
  size_t size() const { return size_; }
  // Those within --max-connections, and those past it.
  size_t regular() const { return size_ - surplus_; }
  size_t surplus() const { return surplus_; }
  size_t buffered() const { return buffered_; }

  // It is not watched yet: most new connections are answered and closed without that.
  Connection& Add(Fd socket, bool surplus, uint64_t now);
  Connection* Find(ConnectionId id) const;
  void Remove(Connection& connection);

  // False when the kernel has no memory for the watch.
  bool Watch(Connection& connection, uint32_t events);
  void Unwatch(Connection& connection);
  void Recount(Connection& connection);
  // Each event's `data.u64` is a ConnectionId.
  std::span<epoll_event> Poll(std::span<epoll_event> events) const;

  // `visit` may remove the connection that it is given.
  template <typename Visit>
  void ForEach(Visit visit) {
    for (const auto& connection : by_fd_) {
      if (connection) visit(*connection);
    }
  }

 private:
  const protocol::Rules& rules_;
  protocol::Host& host_;
  shm::WorkerBoard& board_;
  Fd epoll_;
  std::vector<std::unique_ptr<Connection>> by_fd_;
  size_t size_ = 0;
  size_t surplus_ = 0;
  size_t buffered_ = 0;
  uint32_t serial_ = 0;
};

}  // namespace blade::transport
