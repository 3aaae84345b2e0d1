#include "protocol/outbox.h"

#include <algorithm>

namespace blade::protocol {

void Outbox::Append(std::string_view bytes) {
  if (bytes.empty()) return;
  bytes_.append(bytes);
  open_frame_ = kNoFrame;
}

void Outbox::AppendFrame(std::string_view header, std::string_view content) {
  const size_t start = bytes_.size();
  Append(header);
  bytes_.append(content);
  open_frame_ = start;
}

void Outbox::Flush(Sink& sink) {
  if (bytes_.empty()) return;
  const std::string_view all = bytes_;
  NoteSent(sink.Take({&all, 1}));
}

size_t Outbox::NoteSent(size_t sent) {
  const size_t size = bytes_.size();
  if (sent >= size) {
    Clear();
    return sent - size;
  }
  bytes_.erase(0, sent);
  ended_ -= std::min(ended_, sent);
  open_frame_ = kNoFrame;
  return 0;
}

void Outbox::Clear() {
  std::string().swap(bytes_);
  ended_ = 0;
  open_frame_ = kNoFrame;
}

}  // namespace blade::protocol
