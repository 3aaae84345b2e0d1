#pragma once

#include <array>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "protocol/outbox.h"
#include "protocol/request.h"
#include "protocol/violation.h"

namespace blade::protocol {

enum class Protocol : uint8_t { kFastCgi, kHttp };

// Output up to this size is copied, so that small writes leave together.
inline constexpr size_t kCopyLimit = size_t{32} * 1024;
// This takes its place while memory is short.
inline constexpr size_t kFrugalLimit = size_t{8} * 1024;

// A UNIX socket keeps these defaults.
struct Endpoints {
  struct End {
    std::string address = "127.0.0.1";
    uint16_t port = 0;
  };
  End local{.port = 80};
  End remote;
};

// Appends the four params that name both ends.
void AppendEndpoints(std::string& params, const Endpoints& endpoints);

struct Rules {
  uint64_t max_body = 0;
  size_t max_params = 0;
  size_t max_param_count = 0;
  size_t max_multiplexed = 0;
  size_t max_connections = 0;
  size_t concurrency = 0;
  // A 503 names this many seconds in its Retry-After.
  uint64_t retry_after = 1;
  bool authorizer = false;
  bool filter = false;
  bool raw_headers = false;
  // Over HTTP, the app itself answers `Expect`, a missing Host and malformed input.
  bool app_sees_connections = false;
  bool app_takes_connect = false;
};

// Speaks a protocol on one connection: bytes go in, and requests and framed replies come out. It
// does no I/O. This class keeps what all protocols share, and a subclass parses and frames.
class Session {
 public:
  struct Admission {
    // The request, and all that follows it, stays unparsed until the next Feed.
    bool wait = false;
    std::optional<Violation> refusal;
    // The owner cannot tell until the request's params have all arrived.
    bool needs_params = false;
  };

  // The owner must not change the session from within any of these calls.
  class Owner {
   public:
    // This is asked before each request. `unparsed` has its bytes and those behind it.
    virtual Admission Admit(std::string_view unparsed) = 0;
    // Reports that the request's params are whole, and that it is known whether a body follows.
    virtual void OnReady(Request& request) = 0;
    virtual void OnInput(Request& request) = 0;
    // The request is about to be freed, though the app has not finished it. With no cause, the
    // client left.
    virtual void OnLost(Request& request, std::optional<Violation> cause) = 0;
    virtual void OnViolation(Violation violation) = 0;
    // Returns false if a fault cannot be left to the app just now.
    virtual bool TakesFaults() const { return true; }
    // The app is to answer what is wrong with `input`. The session parses nothing more.
    virtual void OnFault(Violation /*violation*/, std::string_view /*input*/) {}
    virtual Endpoints GetEndpoints() const { return {}; }
    // Returns false if the connection will be closed after its requests, whatever they ask.
    virtual bool KeepsConnections() const { return true; }

   protected:
    ~Owner() = default;
  };

  enum class State : uint8_t {
    kOpen,
    kClosing,  // The owner flushes, lets the peer finish what it is sending, and closes.
    kBroken,   // The owner flushes what it can, and resets.
  };

  struct Piece {
    std::string_view bytes;
    bool last = false;
    // Memory is short, so the session should keep little.
    bool frugal = false;
    // The app is about to take the socket, so the session must keep all of it.
    bool is_kept_whole = false;
  };

  Session(const Rules& rules, Owner& owner) : rules_(rules), owner_(owner) {}
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;
  virtual ~Session() = default;

  // Parses `input`. `now` only stamps requests, for the owner's time-outs.
  void Feed(std::string_view input, uint64_t now);
  // Keeps input for the next Feed, and pauses the session until then.
  void Stash(std::string_view input);
  // Loses every request, because the peer has left or must be cut off.
  void Break(std::optional<Violation> cause);
  // Loses every request, and closes once the output and `last_words` have been sent. If it
  // `lingers`, it waits for the peer to close first, so that unread input cannot cost it a reply.
  // `last_words` are empty or a whole HTTP reply, which is left out if another has begun.
  void Shut(std::string_view last_words, bool lingers);
  // Notes that the peer will send no more. Requests that have all their input may still be
  // answered.
  void EndInput();
  // Stops expecting the rest of a request that has been answered.
  void StopDraining() { draining_input_ = false; }

  // Frames the reply's head. If it throws BadReply, it has written nothing.
  void WriteHead(Request& request, const Head& head);
  // Returns how much it took. Taking all of the last piece ends the request and frees it, unless
  // it outlives its reply. Throws BadReply for a body that breaks its Content-Length.
  size_t WriteBody(Request& request, const Piece& piece, Sink& sink);
  // These three do nothing in a protocol that has no such thing. The first writes to the web
  // server's error log, and the others may throw BadReply.
  virtual void WriteErrors(Request& /*request*/, std::string_view /*bytes*/) {}
  virtual void WriteInterim(const Request& /*request*/, const Head& /*head*/) {}
  virtual void SetTrailers(const Head& /*trailers*/) {}
  // Ends a request so that the peer cannot take its reply for a whole one, and frees it. One that
  // has been answered is only freed.
  void Abandon(Request& request);
  // Ends a request whose client has left, and frees it.
  void Drop(Request& request);
  // Answers in the app's place, if it still can, and frees the request.
  void Refuse(Request& request, Violation violation);

  // Returns the byte that the next output is sure to begin with, if there is such a byte.
  virtual std::optional<char> NextByte() const = 0;
  // Adds a byte to the output that changes nothing, and returns false if there is no such byte.
  virtual bool PadOutput() { return false; }
  // Turns away the peer whose partial head has taken too long.
  virtual void RefuseLateHead(uint64_t /*since*/) { RejectGently(Violation::kReadTimeout); }
  // The peer may be anyone, and not only a web server, so it may not stay idle for ever.
  virtual bool FacesClients() const { return false; }
  // Returns false while more input could only pile up unparsed.
  virtual bool TakesInput() const { return true; }
  // Returns the params of the first request in these unparsed bytes, unless they end too soon.
  virtual std::optional<std::string> PeekParams(std::string_view bytes) const = 0;
  // Returns whether the first request in these unparsed bytes is other than a GET or HEAD. It is
  // false if they end too soon to tell.
  bool StartsUnsafeRequest(std::string_view bytes) const;

  State state() const { return state_; }
  Outbox& outbox() { return outbox_; }
  const Outbox& outbox() const { return outbox_; }
  const std::vector<std::unique_ptr<Request>>& requests() const { return requests_; }
  // Returns a copy of the list, so that the caller can end requests while it walks through them.
  std::vector<Request*> ListRequests() const;
  // Parsing has stopped between two messages, and the next Feed tries again.
  bool paused() const { return paused_; }
  std::string_view unparsed() const { return unparsed_; }
  bool AwaitsInput() const;
  // Returns when the unparsed head that has partly arrived began, or 0.
  uint64_t partial_head_since() const { return partial_head_since_; }
  // Part of a message, or of a request that has been answered, is still to come.
  bool PeerIsSending() const {
    return draining_input_ || within_message_ || (!unparsed_.empty() && !paused_);
  }
  // The last request asked for a close, and the peer may still send a late record.
  bool may_send_more() const { return may_send_more_; }
  // A reply has failed, which only a reset can tell the peer. The reset waits for the connection's
  // other requests to end.
  bool AwaitsReset() const { return next_state_ == State::kBroken && state_ != State::kBroken; }
  // The app has been told of a fault, and only its closing of the connection is left.
  bool AwaitsVerdict() const { return is_halted_ && state_ == State::kOpen && requests_.empty(); }
  // Nothing is under way, so another process could carry on from unparsed() alone.
  bool IsBetweenRequests() const {
    return state_ == State::kOpen && requests_.empty() && outbox_.empty() && !within_message_;
  }
  size_t Footprint() const;

 protected:
  // Removes what it can use from the front of `input`. Returns whether it stopped within a message.
  virtual bool Parse(std::string_view& input, uint64_t now) = 0;
  virtual BodyRule FrameHead(Request& request, const Head& head) = 0;
  // Returns how much it took. After all of the last piece it frames the end of the reply too.
  virtual size_t FrameBody(const Request& request, const Piece& piece, Sink& sink) = 0;
  // Appends the last of a short body, which may be nothing, and the end of the reply.
  virtual void FrameEnd(const Request& request, std::string_view body) = 0;
  // Appends what makes the peer see that an unfinished reply has failed.
  virtual void FrameFailure() {}
  // Returns true if the app is to answer for the violation, and has been told so.
  virtual bool PassToApp(Request& /*request*/, Violation /*violation*/) { return false; }
  // The input has ended within a head. Returns true if the app has been told so.
  virtual bool PassCutHeadToApp() { return false; }
  // The request is about to be answered in the app's place.
  virtual void NoteRefusal(Request& /*request*/) {}
  // The request is about to be freed.
  virtual void NoteEnd(const Request& request) = 0;

  const Rules& rules() const { return rules_; }
  Owner& owner() const { return owner_; }
  // Pauses while the peer leaves much of our output unread, and returns whether it did.
  bool PauseIfBackedUp();
  // Asks the owner about the next request, and pauses if it has to wait.
  Admission AskAdmission(std::string_view unparsed);
  void PauseIfAnyUnparsed() { paused_ = !unparsed_.empty(); }
  void NotePartialHead(uint64_t now);
  void ForgetPartialHead() { partial_head_since_ = 0; }
  Request& Begin(uint64_t now);
  void SetDraining(bool draining) { draining_input_ = draining; }
  void SetMaySendMore(bool may) { may_send_more_ = may; }
  // Drops the unparsed input, and expects no more of any message.
  void ForgetInput();
  // Leaves a fault to the app. All further input is thrown away, and the connection never counts as
  // between requests again.
  void Halt(Violation violation, std::string_view input);
  bool is_halted() const { return is_halted_; }
  void BreakAfterRequests() { next_state_ = State::kBroken; }
  // Reports what is wrong with the connection as a whole, and breaks it.
  void Reject(Violation violation);
  // Does the same between requests, but with a close, as a reset could cost the peer a reply.
  void RejectGently(Violation violation);
  void Remove(Request& request);
  // Frees every request, and tells nobody.
  void Forget() { requests_.clear(); }
  // Frees every request and the unparsed input, and tells the owner.
  void LoseAll(std::optional<Violation> cause);

 private:
  const Rules& rules_;
  Owner& owner_;
  State state_ = State::kOpen;
  // The connection goes to this state once its last request is gone.
  State next_state_ = State::kOpen;
  bool paused_ = false;
  bool is_halted_ = false;
  bool within_message_ = false;
  bool draining_input_ = false;
  bool may_send_more_ = false;
  uint64_t partial_head_since_ = 0;
  std::string unparsed_;
  Outbox outbox_;
  std::vector<std::unique_ptr<Request>> requests_;
};

using SessionFactory = std::unique_ptr<Session> (*)(const Rules& rules, Session::Owner& owner);
// A Protocol is an index into this.
using SessionFactories = std::array<SessionFactory, 2>;

}  // namespace blade::protocol
