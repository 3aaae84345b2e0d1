#include "protocol/outbox.h"

#include <algorithm>
#include <array>

namespace blade::protocol {
namespace {

// Enough for most whole replies, so that they cost one allocation.
constexpr size_t kFirstCapacity = 1000;
constexpr size_t kRecordsAtOnce = (Sink::kMaxParts - 2) / 2;

}  // namespace

void Outbox::AppendRaw(std::string_view bytes) {
  if (bytes.empty()) return;
  if (bytes_.empty()) bytes_.reserve(std::max(kFirstCapacity, bytes.size()));
  bytes_.append(bytes);
  growable_record_ = kNoRecord;
}

void Outbox::AppendRecord(RecordType type, uint16_t id, std::string_view content) {
  AppendRaw(View(EncodeHeader(type, id, content.size())));
  bytes_.append(content);
}

void Outbox::AppendStream(RecordType type, uint16_t id, std::string_view content) {
  if (growable_record_ != kNoRecord) {
    const Header last = DecodeHeader(&bytes_[growable_record_]);
    const size_t joined = last.length + content.size();
    if (last.type == type && last.id == id && joined <= kMaxContent) {
      std::ranges::copy(EncodeHeader(type, id, joined), &bytes_[growable_record_]);
      bytes_.append(content);
      return;
    }
  }
  while (!content.empty()) {
    const std::string_view part = content.substr(0, kMaxContent);
    const size_t start = bytes_.size();
    AppendRecord(type, id, part);
    growable_record_ = start;
    content.remove_prefix(part.size());
  }
}

void Outbox::Flush(Sink& sink) {
  if (bytes_.empty()) return;
  const std::string_view all = bytes_;
  Drop(sink.Take({&all, 1}));
}

size_t Outbox::SendThrough(Sink& sink, uint16_t id, std::string_view content, size_t record_size,
                           std::string_view trailer) {
  size_t taken = 0;
  while (true) {
    std::array<HeaderBytes, kRecordsAtOnce> headers{};
    std::array<std::string_view, Sink::kMaxParts> parts{bytes_};
    size_t records = 0;
    size_t offered = taken;
    for (; records < kRecordsAtOnce && offered < content.size(); ++records) {
      const std::string_view body = content.substr(offered, record_size);
      headers[records] = EncodeHeader(RecordType::kStdout, id, body.size());
      parts[1 + 2 * records] = View(headers[records]);
      parts[2 + 2 * records] = body;
      offered += body.size();
    }
    if (offered == content.size()) parts[1 + 2 * records] = trailer;

    size_t sent = Drop(sink.Take({parts.data(), 2 + 2 * records}));
    const auto keep_unsent = [&](std::string_view part) {
      const size_t gone = std::min(sent, part.size());
      sent -= gone;
      AppendRaw(part.substr(gone));
    };
    for (size_t record = 0; record < records && sent > 0; ++record) {
      keep_unsent(parts[1 + 2 * record]);
      keep_unsent(parts[2 + 2 * record]);
      taken += parts[2 + 2 * record].size();
    }
    if (taken == content.size()) keep_unsent(trailer);
    if (taken == content.size() || taken < offered || !bytes_.empty()) return taken;
  }
}

void Outbox::Clear() {
  std::string().swap(bytes_);
  growable_record_ = kNoRecord;
}

size_t Outbox::Drop(size_t sent) {
  const size_t size = bytes_.size();
  if (sent >= size) {
    Clear();
    return sent - size;
  }
  bytes_.erase(0, sent);
  growable_record_ = kNoRecord;
  return 0;
}

}  // namespace blade::protocol
