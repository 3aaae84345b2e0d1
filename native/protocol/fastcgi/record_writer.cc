#include "protocol/fastcgi/record_writer.h"

#include <algorithm>

namespace blade::protocol::fastcgi {
namespace {

constexpr size_t kRecordsAtOnce = (Sink::kMaxParts - 2) / 2;

}  // namespace

EndRecords::EndRecords(const Request& request, EndStatus status) {
  if (request.wrote_errors) Add(EncodeHeader(RecordType::kStderr, request.id, 0));
  if (request.status != 0) Add(EncodeHeader(RecordType::kStdout, request.id, 0));
  Add(EncodeHeader(RecordType::kEndRequest, request.id, kHeaderSize));
  Add({0, 0, 0, 0, static_cast<char>(status)});
}

void EndRecords::Add(const HeaderBytes& eight) {
  std::ranges::copy(eight, &bytes_[size_]);
  size_ += eight.size();
}

void AppendRecord(Outbox& outbox, RecordType type, uint16_t id, std::string_view content) {
  outbox.AppendFrame(View(EncodeHeader(type, id, content.size())), content);
}

void AppendStream(Outbox& outbox, RecordType type, uint16_t id, std::string_view content) {
  if (char* open = outbox.open_frame()) {
    const Header last = DecodeHeader(open);
    const size_t joined = last.length + content.size();
    if (last.type == type && last.id == id && joined <= kMaxContent) {
      std::ranges::copy(EncodeHeader(type, id, joined), open);
      return outbox.GrowFrame(content);
    }
  }
  while (!content.empty()) {
    const std::string_view part = content.substr(0, kMaxContent);
    AppendRecord(outbox, type, id, part);
    content.remove_prefix(part.size());
  }
}

size_t SendThrough(Outbox& outbox, Sink& sink, uint16_t id, std::string_view content,
                   size_t record_size, std::string_view ending) {
  size_t taken = 0;
  while (true) {
    std::array<HeaderBytes, kRecordsAtOnce> headers{};
    std::array<std::string_view, Sink::kMaxParts> parts{outbox.bytes()};
    size_t records = 0;
    size_t offered = taken;
    for (; records < kRecordsAtOnce && offered < content.size(); ++records) {
      const std::string_view body = content.substr(offered, record_size);
      headers[records] = EncodeHeader(RecordType::kStdout, id, body.size());
      parts[1 + 2 * records] = View(headers[records]);
      parts[2 + 2 * records] = body;
      offered += body.size();
    }
    if (offered == content.size()) parts[1 + 2 * records] = ending;

    size_t sent = outbox.NoteSent(sink.Take({parts.data(), 2 + 2 * records}));
    const auto keep_unsent = [&](std::string_view part) {
      const size_t gone = std::min(sent, part.size());
      sent -= gone;
      outbox.Append(part.substr(gone));
    };
    for (size_t record = 0; record < records && sent > 0; ++record) {
      keep_unsent(parts[1 + 2 * record]);
      keep_unsent(parts[2 + 2 * record]);
      taken += parts[2 + 2 * record].size();
    }
    if (taken == content.size()) keep_unsent(ending);
    if (taken == content.size() || taken < offered || !outbox.empty()) return taken;
  }
}

}  // namespace blade::protocol::fastcgi
