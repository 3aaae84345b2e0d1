#pragma once

#include <array>
#include <string_view>

#include "protocol/fastcgi/record.h"
#include "protocol/outbox.h"
#include "protocol/request.h"

namespace blade::protocol::fastcgi {

// Holds the records that end a request: each stream's empty record, then END_REQUEST.
class EndRecords {
 public:
  EndRecords(const Request& request, EndStatus status);

  std::string_view bytes() const { return {bytes_.data(), size_}; }

 private:
  void Add(const HeaderBytes& eight);

  std::array<char, 4 * kHeaderSize> bytes_{};
  size_t size_ = 0;
};

void AppendRecord(Outbox& outbox, RecordType type, uint16_t id, std::string_view content);

// Splits `content` into records, or adds it to the last one. Empty content adds nothing.
void AppendStream(Outbox& outbox, RecordType type, uint16_t id, std::string_view content);

// Sends STDOUT records straight from `content`, copying only the rest of the record at which the
// sink filled. Returns how much of `content` it took; with all of it, it takes `ending` too.
size_t SendThrough(Outbox& outbox, Sink& sink, uint16_t id, std::string_view content,
                   size_t record_size, std::string_view ending);

}  // namespace blade::protocol::fastcgi
