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

  // One read into `buffer`, fed to the session. Returns whether there was anything.
  bool Read(std::span<char> buffer, uint64_t now);
  // One read, which the session keeps unparsed. False if there was nothing to keep.
  bool ReadAhead(std::span<char> buffer, uint64_t now);
  size_t Take(std::span<const std::string_view> parts) override;
  void Flush() { outbox().Flush(*this); }
  void OnWritable() { full_ = false; }
  // Takes note of what epoll or poll, at that time, said of the peer.
  void Hear(uint32_t events, uint64_t now);
  // Asks the kernel about the peer, and returns whether there is input. If `listener` is given,
  // the same call finds whether that is readable, and returns this instead.
  bool Ask(uint64_t now, int listener = -1);
  // Finds out, once, whether a peer that has shut its side has left or awaits its reply.
  void Probe();
  // Makes the close that follows a reset.
  void PrepareReset();
  // Closes our side, if the peer is still sending. Returns whether the socket can be closed.
  bool FinishClosing();

  bool peer_shut_down() const { return peer_shut_down_; }
  bool peer_left() const { return peer_left_; }
  // Over TCP, a peer that has shut its side counts as gone, since web servers do not half-close.
  bool MayHaveLeft() const;
  // Whether a request of its must reach the app though the peer has left.
  bool HasWorkLeft() const;
  // Whether its next, unparsed request is other than a GET or HEAD. `buffer` is scratch space.
  bool PeeksUnsafeRequest(std::span<char> buffer) const;
  // A copy, for a caller that ends some of them.
  std::vector<protocol::Request*> ListRequests() const;
  // It has a request that is neither parsed nor for this worker to begin yet.
  bool HoldsRequest() const { return waiting || (holding() && requests().empty()); }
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
  uint64_t heard_at = 0;          // When the kernel last told us of the peer.
  uint64_t waiting_since = 0;     // Of its next, unparsed request; 0 if none is known to wait.
  uint64_t ending_since = 0;      // When it began to await a reset, or the peer's close.
  bool is_new = false;            // Accepted, and nothing read yet.
  bool waiting = false;           // Its unparsed request is in the waiting line.
  bool has_unsent_reply = false;  // One that the app has ended, and wants to hear of.
  bool held = false;              // Its reply waits for the rest of a batch.
  bool counted_as_left = false;
  bool surplus = false;  // Over the connection limit: it gets a 503.

  // The table's.
  std::optional<uint32_t> watched_events;
  size_t counted_bytes = 0;

 private:
  size_t Send(std::span<const std::string_view> parts);
  ssize_t Receive(std::span<char> buffer, uint64_t now);

  ConnectionId id_;
  Fd socket_;
  shm::WorkerBoard& board_;
  uint64_t full_since_ = 0;
  bool full_ = false;
  bool failed_ = false;
  bool peer_shut_down_ = false;
  bool peer_left_ = false;
  bool probed_ = false;
  bool sent_ahead_ = false;
  bool input_ended_ = false;
  bool output_ended_ = false;
};

}  // namespace blade::transport
