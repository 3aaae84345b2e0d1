#include "protocol/http1/reply_writer.h"

#include <ctime>
#include <utility>

#include "protocol/http1/field.h"
#include "protocol/reason_phrase.h"

namespace blade::protocol::http1 {
namespace {

// strftime's names would follow the locale, which an app may set.
std::string FormatDateLine(time_t now) {
  constexpr std::string_view kDays = "SunMonTueWedThuFriSat";
  constexpr std::string_view kMonths = "JanFebMarAprMayJunJulAugSepOctNovDec";
  tm parts{};
  gmtime_r(&now, &parts);
  const auto two = [](int n) { return std::to_string(100 + n).substr(1); };
  const auto name = [](std::string_view names, size_t n) {
    return std::string(names.substr(3 * n, 3));
  };
  return "Date: " + name(kDays, parts.tm_wday) + ", " + two(parts.tm_mday) + " " +
         name(kMonths, parts.tm_mon) + " " + std::to_string(1900 + parts.tm_year) + " " +
         two(parts.tm_hour) + ":" + two(parts.tm_min) + ":" + two(parts.tm_sec) + " GMT\r\n";
}

std::string_view DateLine() {
  static thread_local time_t made_at = 0;
  static thread_local std::string line;
  const time_t now = time(nullptr);
  if (std::exchange(made_at, now) != now) line = FormatDateLine(now);
  return line;
}

void AppendStatusLine(std::string& out, const Head& head) {
  out.append("HTTP/1.1 ");
  AppendNumber(out, head.status);
  out.append(1, ' ').append(ReasonOf(head)).append(kLineEnd);
}

std::string_view ConnectionLine(const HopFields& hop, bool is_kept, bool is_http_1_0) {
  if (hop.omits_connection && !(is_kept && is_http_1_0)) return "";
  if (!is_kept || hop.tells_close) return "Connection: close\r\n";
  if (hop.names_upgrade) {
    return is_http_1_0 ? "Connection: upgrade, keep-alive\r\n" : "Connection: Upgrade\r\n";
  }
  return is_http_1_0 || hop.stay_in_place ? "Connection: keep-alive\r\n" : "";
}

}  // namespace

BodyRule ReplyWriter::WriteHead(Request& request, const Head& head, bool is_http_1_0) {
  std::string& text = EmptyHeadText();
  AppendStatusLine(text, head);
  // A head that node:http has written is sent as it would be there, so it must ask for its chunks.
  const bool is_nodes = !head.field_count && !head.is_imitated;
  HopFields hop;
  hop.stay_in_place = is_nodes;
  const BodyRule rule = WriteFields(head, request.is_head, text, hop);
  const bool is_unsized = rule.wanted && !rule.length;
  is_chunked_ = is_unsized && !is_http_1_0 && (hop.has_coding || !is_nodes);
  chunk_left_ = 0;
  trailers_.clear();
  if (hop.asks_close || (is_unsized && !is_chunked_)) request.keep_connection = false;

  if (is_chunked_ && !hop.trailer.empty())
    text.append("Trailer: ").append(hop.trailer).append(kLineEnd);
  // An app may only be relaying an Upgrade, but a 426 means nothing without it.
  const bool adds_upgrade = !hop.upgrade.empty() && head.status == 426;
  if (adds_upgrade) text.append("Upgrade: ").append(hop.upgrade).append(kLineEnd);
  if (!hop.has_date) text.append(DateLine());
  hop.names_upgrade &= is_nodes || adds_upgrade;
  const std::string_view connection = ConnectionLine(hop, request.keep_connection, is_http_1_0);
  text.insert(is_nodes ? hop.connection_at.value_or(text.size()) : text.size(), connection);
  if (is_chunked_) text.append("Transfer-Encoding: chunked\r\n");
  outbox_.Append(text.append(kLineEnd));
  return rule;
}

void ReplyWriter::WriteInterim(const Head& head) {
  if (head.status < 100 || head.status > 199 || head.status == 101) {
    throw BadReply("an interim status must be from 100 to 199, and not 101");
  }
  std::string& text = EmptyHeadText();
  AppendStatusLine(text, head);
  CopyFields(head, text);
  outbox_.Append(text.append(kLineEnd));
}

size_t ReplyWriter::WriteBody(const Session::Piece& piece, Sink& sink) {
  if (!is_chunked_) return Pass(piece, sink);
  if (chunk_left_ == 0 && !piece.bytes.empty()) {
    chunk_left_ = piece.bytes.size();
    std::string size_line;
    AppendNumber(size_line, chunk_left_, 16);
    outbox_.Append(size_line.append(kLineEnd));
  }
  if (piece.bytes.size() != chunk_left_) throw BadReply("the rest of a chunk was not offered next");
  const size_t taken = Pass(piece, sink);
  chunk_left_ -= taken;
  if (chunk_left_ > 0) return taken;
  if (taken > 0) outbox_.Append(kLineEnd);
  if (piece.last) WriteEnd({});
  return taken;
}

void ReplyWriter::WriteEnd(std::string_view body) {
  if (!std::exchange(is_chunked_, false)) return outbox_.Append(body);
  outbox_.Append("0\r\n");
  outbox_.Append(std::exchange(trailers_, {}));
  outbox_.Append(kLineEnd);
}

void ReplyWriter::SetTrailers(const Head& trailers) {
  std::string text;
  CopyFields(trailers, text);
  trailers_ = std::move(text);
}

// A chunk's size may have a leading zero.
bool ReplyWriter::Pad() {
  if (!is_chunked_ || chunk_left_ > 0) return false;
  outbox_.Append("0");
  return true;
}

size_t ReplyWriter::Pass(const Session::Piece& piece, Sink& sink) {
  const std::string_view bytes = piece.bytes;
  const size_t most_copied = piece.frugal ? kFrugalLimit : kCopyLimit;
  if (bytes.empty() || piece.is_kept_whole || outbox_.size() + bytes.size() <= most_copied) {
    outbox_.Append(bytes);
    return bytes.size();
  }
  const std::array parts{outbox_.bytes(), bytes};
  return outbox_.NoteSent(sink.Take(parts));
}

}  // namespace blade::protocol::http1
