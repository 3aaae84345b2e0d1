#pragma once

#include <sys/epoll.h>

#include <algorithm>
#include <span>

#include "base/fd.h"
#include "protocol/session.h"
#include "shm/worker_board.h"

namespace blade::transport {

// Names a connection for later, when it may be gone and its descriptor reused.
using ConnectionId = uint64_t;

// A session on a socket.
class Connection final : public protocol::Session, public protocol::Sink {
 public:
  Connection(ConnectionId id, Fd socket, const protocol::Rules& rules, protocol::Host& host,
             shm::WorkerBoard& board, uint64_t now)
      : Session(rules, host), last_read(now), id_(id), socket_(std::move(socket)), board_(board) {}

  ConnectionId id() const { return id_; }
  int fd() const { return socket_.get(); }

  // One read into `buffer`, fed to the session.
  void Read(std::span<char> buffer, uint64_t now);
  // One read, which the session keeps unparsed. False if there was nothing to keep.
  bool ReadAhead(std::span<char> buffer, uint64_t now);
  size_t Take(std::span<const std::string_view> parts) override;
  void Flush() { outbox().Flush(*this); }
  void OnWritable() { full_ = false; }
  // The peer has shut its side. It may have left, or may be waiting for the reply.
  void OnPeerShutdown();
  // Makes the close that follows a reset.
  void PrepareReset();
  // Closes our side, if the peer is still sending. Returns whether the socket can be closed.
  bool FinishClosing();

  // The socket has no room for more output.
  bool full() const { return full_; }
  bool failed() const { return failed_; }
  uint64_t full_since() const { return full_since_; }
  // Whether more input should be read, given how much one request may have unread.
  bool WantsInput(size_t high_water) const;
  uint32_t WantedEvents(size_t high_water) const;
  bool is_watched_for_input() const { return (watched_events.value_or(0) & EPOLLIN) != 0; }
  // Since when the peer could have sent something, and has not.
  uint64_t quiet_since() const { return std::max(last_read, reading_since); }
  bool IsIdle() const;
  bool CanMove() const;

  // The server's own notes.
  uint64_t last_read;
  uint64_t reading_since = 0;
  bool is_new = false;            // Accepted, and nothing read yet.
  bool waiting = false;           // In the server's line for a place under the concurrency limit.
  bool has_unsent_reply = false;  // One that the app has ended, and wants to hear of.
  bool held = false;              // Its reply waits for the rest of a batch.
  bool surplus = false;           // Over the connection limit: it gets a 503.

  // The table's.
  std::optional<uint32_t> watched_events;
  size_t counted_bytes = 0;

 private:
  ssize_t Receive(std::span<char> buffer, uint64_t now);

  ConnectionId id_;
  Fd socket_;
  shm::WorkerBoard& board_;
  uint64_t full_since_ = 0;
  bool full_ = false;
  bool failed_ = false;
  bool peer_shut_down_ = false;
  bool probed_ = false;
  bool input_ended_ = false;
  bool output_ended_ = false;
};

}  // namespace blade::transport
