#pragma once

#include "protocol/session.h"

namespace blade::protocol::http1 {

// Frames one reply after another.
class ReplyWriter {
 public:
  explicit ReplyWriter(Outbox& outbox) : outbox_(outbox) {}

  // Clears `request.keep_connection` if the reply is to be the last. Throws BadReply.
  BodyRule WriteHead(Request& request, const Head& head, bool is_http_1_0);
  // Writes a 1xx reply. Throws BadReply.
  void WriteInterim(const Head& head);
  // Returns how much it took. The caller must offer the rest next.
  size_t WriteBody(const Session::Piece& piece, Sink& sink);
  void WriteEnd(std::string_view body);
  // These follow the body if it is chunked. Throws BadReply.
  void SetTrailers(const Head& trailers);
  // Writes a byte that changes nothing, if there is one.
  bool Pad();

 private:
  size_t Pass(const Session::Piece& piece, Sink& sink);

  Outbox& outbox_;
  bool is_chunked_ = false;
  // The current chunk's size has been written, and this much of its data has not.
  size_t chunk_left_ = 0;
  std::string trailers_;
};

}  // namespace blade::protocol::http1
