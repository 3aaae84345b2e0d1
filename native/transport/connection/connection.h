#pragma once

#include <memory>
#include <span>
#include <utility>

#include "protocol/session.h"
#include "transport/connection/socket.h"

namespace blade::transport {

// Names a connection for later, when it may be gone and its descriptor reused. It is below 2^53, so
// JavaScript can hold it.
using ConnectionId = uint64_t;

// Says how a connection stands, or how it ended.
struct Traffic {
  enum class Peer : uint8_t { kPresent, kEnded, kReset };

  uint64_t read = 0;
  // This includes what has yet to be sent.
  uint64_t written = 0;
  Peer peer = Peer::kPresent;
};

// Runs a session on a socket. It is in exactly one of these states, and state() alone decides
// which.
//
//           input is read ahead or carried in,
//           or its request may not begin yet        its request has to wait here
// ┌─▶ kIdle ───────────────────────────────────▶ kPaused ─────────────────────────▶ kInLine
// │     │ │                                         │                                │ ▲
// │     │ └─ input is there, and has to wait ───────┼────────────────────────────────┼─┘
// │     │ a request is parsed                       │ it is parsed                   │ its turn
// │     ▼                                           │                                │ comes
// ├── kBusy ◀───────────────────────────────────────┴────────────────────────────────┘
// │     │ │ its last request ends
// │     │ └────────────────▶ kClosing   a close was asked for, or the input has ended
// │     ▼
// └─ kFinishing              kBroken    from any state: a reply failed, or the peer erred or left
//
// A connection can move to another worker from kIdle, kPaused and kInLine, and from kFinishing
// between two messages. After kClosing and kBroken it is closed.
class Connection final : protocol::Session::Owner {
 public:
  enum class State : uint8_t {
    kIdle,       // Nothing is under way.
    kPaused,     // Input has been read and is kept unparsed.
    kInLine,     // Its next request is unparsed, or even unread, and stands in the waiting line.
    kBusy,       // It has parsed requests, whether they still arrive, wait or run.
    kFinishing,  // It has no request, but output is unsent or the peer is in the middle of sending.
    kClosing,
    kBroken,
  };

  // Hears what a connection's session reports. No call may change the session in turn.
  class Events {
   public:
    virtual protocol::Session::Admission Admit(Connection& connection,
                                               std::string_view unparsed) = 0;
    virtual void OnReady(Connection& connection, protocol::Request& request) = 0;
    virtual void OnInput(protocol::Request& request) = 0;
    virtual void OnLost(protocol::Request& request, std::optional<protocol::Violation> cause) = 0;
    virtual void OnViolation(protocol::Violation violation) = 0;
    virtual bool KeepsConnections() const = 0;
    // These five matter only to an app that sees connections.
    virtual void OnOpened(Connection& /*connection*/) {}
    virtual void OnTapped(const Connection& /*connection*/, std::string_view /*input*/) {}
    virtual bool TakesFaults() const { return true; }
    virtual void OnFault(Connection& /*connection*/, protocol::Violation /*violation*/,
                         std::string_view /*input*/) {}
    virtual void OnClosed(const Connection& /*connection*/) {}

   protected:
    ~Events() = default;
  };

  enum class Origin : uint8_t {
    kAccepted,
    kSurplus,  // It was accepted past --max-connections, only to be told 503.
    kHandedOver,
  };

  // Holds what the app has to do with an HTTP connection as a whole.
  struct AppUse {
    // The app has an object for it, and so is told when it is gone.
    bool is_known = false;
    // The app keeps state on that object, so the connection moves only if its worker is leaving.
    bool stays = false;
    // The app gets a copy of the input.
    bool is_tapped = false;
    // The app is about to take the socket, with all that has yet to be sent.
    bool is_being_taken = false;
  };

  // Holds what all of a worker's connections have in common.
  struct Common {
    protocol::SessionFactories create_session;
    const protocol::Rules& rules;
    Events& events;
    shm::WorkerBoard& board;
  };

  // This is the most unparsed input that can travel with a connection.
  static constexpr size_t kMaxCarried = size_t{64} * 1024;

  Connection(ConnectionId id, Fd fd, protocol::Protocol protocol, Origin origin,
             const Common& common, uint64_t now);
  Connection(const Connection&) = delete;
  Connection& operator=(const Connection&) = delete;
  ~Connection() = default;

  ConnectionId id() const { return id_; }
  protocol::Protocol protocol() const { return protocol_; }
  Socket& socket() { return socket_; }
  const Socket& socket() const { return socket_; }
  protocol::Session& session() { return *session_; }
  const protocol::Session& session() const { return *session_; }

  AppUse& app_use() { return app_use_; }
  const AppUse& app_use() const { return app_use_; }

  Traffic traffic() const;
  State state() const;
  bool Is(State wanted) const { return state() == wanted; }
  // A connection that is closing or broken stays in the line until it is taken out.
  bool in_line() const { return in_line_; }
  // Returns whether its next request waits unparsed, whatever its state.
  bool HoldsRequest() const {
    return in_line_ || (session_->paused() && session_->requests().empty());
  }
  bool CanMove() const;
  bool is_surplus() const { return origin_ == Origin::kSurplus; }
  // This worker accepted it, and nothing has been read from it yet.
  bool IsNew() const { return origin_ != Origin::kHandedOver && !socket_.has_received(); }
  // Returns whether a request, or its body, must reach the app even though the peer has left.
  bool HasWorkLeft() const;
  // Returns whether more input should be read, given how much one request may have unread.
  bool WantsInput(size_t high_water) const;
  uint32_t WantedEvents(size_t high_water) const;

  // Makes one read into `buffer`, and parses it. Returns whether there was anything.
  bool Read(std::span<char> buffer, uint64_t now);
  // Makes one read, and keeps the input unparsed. Returns whether there was anything.
  bool ReadAhead(std::span<char> buffer, uint64_t now);
  // Keeps unparsed what another worker has read from this connection.
  void CarryIn(std::string_view input);
  // Returns whether its next, unparsed request is other than a GET or HEAD. `buffer` is scratch
  // space.
  bool PeeksUnsafeRequest(std::span<char> buffer) const;
  void Flush() { session_->outbox().Flush(socket_); }
  // Finds out, once, whether a peer that has shut its side has left or awaits its reply.
  void Probe();
  // Closes our side if the last reply is out and only its request's body remains, as the peer may
  // be waiting for that.
  void EndOutputIfAnswered();
  // Makes the coming close reset the connection.
  void PrepareReset();
  // Closes our side, if the peer is still sending. Returns whether the socket can be closed.
  bool FinishClosing();

  // Returns when its next, unparsed request began to wait, or 0 if none is known to wait.
  uint64_t waiting_since() const { return waiting_since_; }
  // Notes when the next request began to wait, unless a time has been noted already.
  void NoteWaiting(uint64_t since) {
    waiting_since_ = waiting_since_ != 0 ? waiting_since_ : since;
  }
  uint64_t EndWait() { return std::exchange(waiting_since_, 0); }
  // The line's key for the entry is the time at which it began to wait.
  void EnterLine(uint64_t key);
  // Returns whether it was in the line.
  bool LeaveLine() { return std::exchange(in_line_, false); }

  // Under --sticky, its next request belongs to this worker, or to the one in that seat.
  bool is_pinned() const { return is_pinned_; }
  void Pin(bool is_pinned) { is_pinned_ = is_pinned; }
  std::optional<uint32_t> destination() const { return destination_; }
  void SetDestination(std::optional<uint32_t> seat) { destination_ = seat; }

  uint64_t idle_since() const { return idle_since_; }
  void NoteIdle(uint64_t now) { idle_since_ = now; }
  // Returns when the connection began to await a reset, the app's verdict or the peer's close.
  uint64_t ending_since() const { return ending_since_; }
  void NoteIfEnding();
  // The app wants to hear when the replies that have ended here have left.
  void AwaitSent() { sent_is_awaited_ = true; }
  bool TakeAwaitSent() { return std::exchange(sent_is_awaited_, false); }
  // Returns true the first time, so that one client counts once.
  bool NoteDeparture() { return !std::exchange(departure_noted_, true); }

 private:
  // Returns its only request, if that has been answered and lives on for its body.
  const protocol::Request* AnsweredRequest() const;
  void Stash(std::string_view input);

  protocol::Session::Admission Admit(std::string_view unparsed) override;
  void OnReady(protocol::Request& request) override;
  void OnInput(protocol::Request& request) override;
  void OnLost(protocol::Request& request, std::optional<protocol::Violation> cause) override;
  void OnViolation(protocol::Violation violation) override;
  bool TakesFaults() const override { return !is_surplus() && events_.TakesFaults(); }
  void OnFault(protocol::Violation violation, std::string_view input) override {
    events_.OnFault(*this, violation, input);
  }
  protocol::Endpoints GetEndpoints() const override { return socket_.GetEndpoints(); }
  bool KeepsConnections() const override { return events_.KeepsConnections(); }

  ConnectionId id_;
  Events& events_;
  Socket socket_;
  std::unique_ptr<protocol::Session> session_;
  uint64_t waiting_since_ = 0;
  uint64_t ending_since_ = 0;
  uint64_t idle_since_ = 0;
  std::optional<uint32_t> destination_;
  protocol::Protocol protocol_;
  Origin origin_;
  AppUse app_use_;
  bool is_pinned_ = false;
  bool in_line_ = false;
  bool sent_is_awaited_ = false;
  bool departure_noted_ = false;
};

}  // namespace blade::transport
