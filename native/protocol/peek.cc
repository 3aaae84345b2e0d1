#include "protocol/peek.h"

#include "protocol/params.h"
#include "protocol/record_reader.h"

namespace blade::protocol {

bool StartsUnsafeRequest(std::string_view bytes) {
  RecordReader reader;
  std::optional<uint16_t> id;
  std::string params;
  for (; const auto piece = reader.Next(bytes); reader.SkipPadding(bytes)) {
    const Header& header = piece->header;
    if (!id && header.type == RecordType::kBeginRequest) id = header.id;
    if (header.id != id || header.type != RecordType::kParams) continue;
    params.append(piece->content);
    if (header.length > 0) continue;
    const auto summary = Summarize(params);
    return summary && !summary->IsSafe();
  }
  return false;
}

}  // namespace blade::protocol
