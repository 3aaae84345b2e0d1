#pragma once

#include <span>
#include <string>
#include <string_view>

#include "protocol/record.h"

namespace blade::protocol {

// Where records go.
class Sink {
 public:
  static constexpr size_t kMaxParts = 34;

  // Returns how many bytes it took: fewer than all means that it is full.
  virtual size_t Take(std::span<const std::string_view> parts) = 0;

 protected:
  ~Sink() = default;
};

// A connection's framed bytes that are not yet sent. It holds no memory while it is empty.
class Outbox {
 public:
  bool empty() const { return bytes_.empty(); }
  size_t size() const { return bytes_.size(); }
  size_t footprint() const { return bytes_.capacity(); }

  void AppendRaw(std::string_view bytes);
  void AppendRecord(RecordType type, uint16_t id, std::string_view content);
  // Splits `content` into records, or adds it to the last one. Empty content adds nothing.
  void AppendStream(RecordType type, uint16_t id, std::string_view content);

  void Flush(Sink& sink);

  // Sends STDOUT records straight from `content`, copying only the rest of the record at which the
  // sink filled. Returns how much of `content` it took; with all of it, it takes `trailer` too.
  size_t SendThrough(Sink& sink, uint16_t id, std::string_view content, size_t record_size,
                     std::string_view trailer);

  void Clear();

 private:
  static constexpr size_t kNoRecord = std::string::npos;

  // Returns what is left of `sent` after our own bytes.
  size_t Drop(size_t sent);

  std::string bytes_;
  size_t growable_record_ = kNoRecord;
};

}  // namespace blade::protocol
