#pragma once

#include "protocol/fastcgi/record_reader.h"
#include "protocol/session.h"

namespace blade::protocol::fastcgi {

// The FastCGI state of one connection, which may carry several requests at once.
class Session : public protocol::Session {
 public:
  using protocol::Session::Session;

  static std::unique_ptr<protocol::Session> Create(const Rules& rules, Owner& owner) {
    return std::make_unique<Session>(rules, owner);
  }

  void WriteErrors(Request& request, std::string_view bytes) override;
  std::optional<char> NextByte() const override { return kVersion; }
  std::optional<std::string> PeekParams(std::string_view bytes) const override;

  Request* Find(uint16_t id) const;

 private:
  bool Parse(std::string_view& input, uint64_t now) override;
  BodyRule FrameHead(Request& request, const Head& head) override;
  size_t FrameBody(const Request& request, const Piece& piece, Sink& sink) override;
  void FrameEnd(const Request& request, std::string_view body) override;
  void FrameFailure() override;
  void NoteEnd(const Request& request) override;

  bool MayReadRecord(std::string_view input, std::optional<Violation>& refusal);
  void DropOvertaken(uint16_t new_id);
  void OnBegin(const RecordReader::Piece& piece, std::optional<Violation> refusal, uint64_t now);
  void OnRequestRecord(const RecordReader::Piece& piece, uint64_t now);
  void OnParams(Request& request, const RecordReader::Piece& piece);
  void OnStream(Request& request, InputStream& stream, const RecordReader::Piece& piece);
  void Offer(Request& request);
  std::optional<Violation> CheckInput(const Request& request) const;
  bool Serves(Role role) const;

  RecordReader reader_;
  bool has_begun_ = false;
};

}  // namespace blade::protocol::fastcgi
