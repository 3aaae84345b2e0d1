#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "protocol/outbox.h"
#include "protocol/record_reader.h"
#include "protocol/request.h"
#include "protocol/violation.h"

namespace blade::protocol {

struct Rules {
  uint64_t max_body = 0;
  size_t max_params = 0;
  size_t max_param_count = 0;
  size_t max_multiplexed = 0;
  // For GET_VALUES.
  size_t max_connections = 0;
  size_t concurrency = 0;
  // In seconds, for the Retry-After of a 503.
  uint64_t retry_after = 1;
  bool authorizer = false;
  bool filter = false;
};

class Session;

// What a session needs from its owner. No call may re-enter the session's mutators.
class Host {
 public:
  struct Admission {
    bool wait = false;  // Leave this record, and all after it, unparsed until the next Feed.
    std::optional<Violation> refusal;
  };

  // Asked before each BEGIN_REQUEST; `unparsed` counts it and the bytes behind it.
  virtual Admission Admit(Session& session, size_t unparsed) = 0;
  // Its params are whole, and it is known whether a body follows.
  virtual void OnReady(Session& session, Request& request) = 0;
  virtual void OnInput(Request& request) = 0;
  // The request is about to be freed, though the app has not finished it. With no cause, the client
  // left.
  virtual void OnLost(Request& request, std::optional<Violation> cause) = 0;
  virtual void OnViolation(Violation violation) = 0;

 protected:
  ~Host() = default;
};

// The FastCGI state of one connection: bytes in, events and records out, and no I/O of its own.
class Session {
 public:
  enum class State : uint8_t {
    kOpen,
    kClosing,  // Flush, let the peer finish what it is sending, and close.
    kBroken,   // Flush what can be, and reset.
  };

  Session(const Rules& rules, Host& host) : rules_(rules), host_(host) {}

  // `now` only stamps requests, for the owner's time-outs.
  void Feed(std::string_view input, uint64_t now);
  // Keeps input for the next Feed, and is holding until then.
  void Stash(std::string_view input);
  // The peer is gone, or must be: every request is lost.
  void Break(std::optional<Violation> cause);
  // The peer will send no more. Requests that have all their input may still be answered.
  void EndInput();
  // Stops expecting the rest of a request that has been answered.
  void StopDraining() { draining_input_ = false; }

  // Throws BadReply, and then has written nothing.
  void WriteHead(Request& request, const Head& head);
  struct Piece {
    std::string_view bytes;
    bool last = false;
    bool frugal = false;  // Memory is short: keep little.
  };
  // Returns how much it took. Taking all of the last piece ends the request and frees it. Throws
  // BadReply for a body that breaks its Content-Length.
  size_t WriteBody(Request& request, const Piece& piece, Sink& sink);
  void WriteErrors(Request& request, std::string_view bytes);
  // Ends a request so that the web server cannot take its reply for a whole one, and frees it.
  void Abandon(Request& request);
  // Ends a request whose client has left, and frees it.
  void Drop(Request& request);
  // Answers in the app's place, if it still can, and frees the request.
  void Refuse(Request& request, Violation violation);

  State state() const { return state_; }
  Outbox& outbox() { return outbox_; }
  const std::vector<std::unique_ptr<Request>>& requests() const { return requests_; }
  Request* Find(uint16_t id) const;
  // Parsing has stopped before a record that we are not ready for.
  bool holding() const { return holding_; }
  std::string_view unparsed() const { return unparsed_; }
  bool AwaitsInput() const;
  // Part of a record, or of a request that has been answered, is still to come.
  bool PeerIsSending() const;
  // The last request asked for a close, and its peer is not known to have sent all that it will.
  bool may_send_more() const { return may_send_more_; }
  // A reply has failed, which only a reset can tell the peer, and other requests hold that back.
  bool AwaitsReset() const { return fate_ == State::kBroken && state_ != State::kBroken; }
  // All that there is to know is in unparsed(), so that another process could carry on.
  bool IsPortable() const;
  size_t Footprint() const;

 protected:
  ~Session() = default;

  // Frees every request, and tells nobody.
  void Forget() { requests_.clear(); }

 private:
  void Parse(std::string_view& input, uint64_t now);
  bool CheckBoundary(std::string_view input, std::optional<Violation>& refusal);
  void OnManagement(const RecordReader::Piece& piece);
  void OnBegin(const RecordReader::Piece& piece, std::optional<Violation> refusal, uint64_t now);
  void OnParams(Request& request, const RecordReader::Piece& piece);
  void OnStream(Request& request, InputStream& stream, const RecordReader::Piece& piece);
  void Offer(Request& request);
  std::optional<Violation> CheckInput(const Request& request) const;
  bool Serves(Role role) const;
  void Reject(Violation violation);

  void End(Request& request, EndStatus status);
  void Remove(Request& request);

  const Rules& rules_;
  Host& host_;
  RecordReader reader_;
  State state_ = State::kOpen;
  bool holding_ = false;
  bool has_begun_ = false;
  bool draining_input_ = false;
  bool may_send_more_ = false;
  // What becomes of the connection once its last request is gone.
  State fate_ = State::kOpen;
  std::string unparsed_;
  Outbox outbox_;
  std::vector<std::unique_ptr<Request>> requests_;
};

}  // namespace blade::protocol
