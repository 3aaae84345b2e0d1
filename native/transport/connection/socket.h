#pragma once

#include <span>
#include <string_view>

#include "base/fd.h"
#include "protocol/session.h"
#include "shm/worker_board.h"

namespace blade::transport {

// Owns a connected socket, and keeps what is known of its peer. No call blocks.
class Socket final : public protocol::Sink {
 public:
  Socket(Fd fd, shm::WorkerBoard& board, uint64_t now)
      : fd_(std::move(fd)), board_(board), last_read_(now) {}

  int fd() const { return fd_.get(); }
  protocol::Endpoints GetEndpoints() const;

  // Makes one read. Returns an empty view if no input waits, the input has ended or the read fails.
  std::string_view Receive(std::span<char> buffer, uint64_t now);
  // Works like Receive, but leaves an end or a failure for the next Receive to find.
  std::string_view ReceiveIfAny(std::span<char> buffer, uint64_t now);
  // Copies waiting input without taking it, and returns how much.
  size_t Peek(std::span<char> buffer) const;
  size_t Take(std::span<const std::string_view> parts) override;
  // Returns how much of the file it sent. Throws BadReply if that cannot be read, or ends too soon.
  size_t SendFile(int file, uint64_t offset, size_t size);
  // Returns true only once, as a peer that has left needs only one write to show it.
  bool MayProbe() { return !full_ && !std::exchange(probed_, true); }
  // Sends the byte that the next output begins with, to see if the peer is there.
  void SendAhead(char byte);
  void NoteWritable() {
    full_ = false;
    last_writable_ = polled_at_;
  }
  // Returns whether the peer of a full socket has read nothing for longer than `limit`. It learns
  // of reads only when it is called, so it must be called several times within the limit.
  bool HasStalled(uint64_t now, uint64_t limit);
  // Lets a full socket take a last few bytes. Returns whether it was full.
  bool MakeRoom();
  void EndOutput();
  void ResetOnClose() const;

  // Takes note of what epoll or poll, at that time, said of the peer.
  void NoteEvents(uint32_t events, uint64_t now);
  // Asks the kernel about the peer, and returns whether there is input. If `listener` is given,
  // the same call finds whether that is readable, and returns this instead.
  bool Poll(uint64_t now, int listener = -1);

  bool peer_shut_down() const { return peer_ != Peer::kPresent; }
  bool peer_left() const { return peer_ == Peer::kLeft; }
  // Over TCP, a peer that has shut its side counts as gone, since web servers do not half-close.
  bool PeerMayHaveLeft() const;
  // A read or a write has failed, so no more can be sent.
  bool failed() const { return failed_; }
  bool input_ended() const { return input_ended_; }
  // The socket has no room for more output.
  bool full() const { return full_; }
  bool sent_ahead() const { return sent_ahead_; }
  bool has_received() const { return bytes_read_ > 0; }
  // Counts input that another worker has read, and has passed on with the socket.
  void NoteCarried(size_t size) { bytes_read_ += size; }
  uint64_t bytes_read() const { return bytes_read_; }
  uint64_t bytes_sent() const { return bytes_sent_; }
  uint64_t last_read() const { return last_read_; }
  uint64_t last_writable() const { return last_writable_; }
  // Returns when the kernel last told us of the peer.
  uint64_t polled_at() const { return polled_at_; }

 private:
  // What is known of the peer only ever moves down this list.
  enum class Peer : uint8_t { kPresent, kShutDown, kLeft };

  size_t Send(std::span<const std::string_view> parts);
  void NoteFull();
  std::string_view NoteReceived(std::span<char> bytes, uint64_t now);
  void NotePeer(Peer peer);
  void Fail();

  Fd fd_;
  Peer peer_ = Peer::kPresent;
  bool failed_ = false;
  bool full_ = false;
  bool input_ended_ = false;
  bool output_ended_ = false;
  bool probed_ = false;
  bool sent_ahead_ = false;
  bool widened_ = false;
  // The kernel held this much output at the last look, or -1 if the socket has filled since.
  int queued_ = -1;
  shm::WorkerBoard& board_;
  uint64_t bytes_read_ = 0;
  uint64_t bytes_sent_ = 0;
  uint64_t last_read_;
  uint64_t last_writable_ = 0;
  uint64_t polled_at_ = 0;
  uint64_t output_moved_at_ = 0;
};

}  // namespace blade::transport
