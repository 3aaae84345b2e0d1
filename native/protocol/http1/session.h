#pragma once

#include "protocol/http1/body_reader.h"
#include "protocol/http1/reply_writer.h"
#include "protocol/http1/request_head.h"
#include "protocol/session.h"

namespace blade::protocol::http1 {

// The HTTP/1.1 state of one connection. It has one request at a time: what the client sends behind
// that one stays unparsed until the reply has ended, and may then travel with the connection.
class Session : public protocol::Session {
 public:
  using protocol::Session::Session;

  static std::unique_ptr<protocol::Session> Create(const Rules& rules, Owner& owner) {
    return std::make_unique<Session>(rules, owner);
  }

  bool FacesClients() const override { return true; }
  bool TakesInput() const override;
  void WriteInterim(const Request& request, const Head& head) override;
  void SetTrailers(const Head& trailers) override { writer_.SetTrailers(trailers); }
  std::optional<char> NextByte() const override;
  bool PadOutput() override { return writer_.Pad(); }
  void RefuseLateHead(uint64_t since) override;
  std::optional<std::string> PeekParams(std::string_view bytes) const override;

 private:
  bool Parse(std::string_view& input, uint64_t now) override;
  BodyRule FrameHead(Request& request, const Head& head) override;
  size_t FrameBody(const Request& request, const Piece& piece, Sink& sink) override;
  void FrameEnd(const Request& request, std::string_view body) override;
  bool PassToApp(Request& request, Violation violation) override;
  bool PassCutHeadToApp() override;
  void NoteRefusal(Request& request) override;
  void NoteEnd(const Request& request) override;

  // These two return whether there may be more to parse.
  bool ReadHead(std::string_view& input, uint64_t now);
  bool ReadBody(std::string_view& input, uint64_t now);
  Request& BeginRequest(uint64_t now);
  void Offer(Request& request, std::optional<Violation> refusal);
  bool AppTakesFaults() const { return rules().app_sees_connections && owner().TakesFaults(); }
  const ConnectionParams& connection_params() const;

  HeadScanner scanner_;
  BodyReader body_;
  ReplyWriter writer_{outbox()};
  ConnectionTerms terms_;
  size_t empty_lines_ = 0;
  // The head or the chunk that is being parsed begins this view. It is empty outside Parse.
  std::string_view parsing_;
  // Asking for the addresses takes system calls, so it waits for the first request.
  mutable std::optional<ConnectionParams> connection_params_;
};

}  // namespace blade::protocol::http1
