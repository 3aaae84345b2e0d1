// The first byte says how to cut the rest. Every cut must give the same records.

#include <string>

#include "protocol/fastcgi/record_reader.h"
#include "require.h"

namespace {

std::string Transcript(std::string_view bytes, size_t step) {
  blade::protocol::fastcgi::RecordReader reader;
  std::string transcript;
  std::string unparsed;
  for (size_t at = 0; at < bytes.size(); at += step) {
    unparsed.append(bytes.substr(at, step));
    std::string_view input = unparsed;
    while (true) {
      reader.SkipPadding(input);
      const auto piece = reader.Next(input);
      if (!piece) break;
      const auto& header = piece->header;
      REQUIRE(piece->content.size() <= header.length);
      if (piece->starts_record) {
        transcript.append(
            blade::protocol::fastcgi::View(EncodeHeader(header.type, header.id, header.length)));
      }
      transcript.append(piece->content);
    }
    unparsed.erase(0, unparsed.size() - input.size());
  }
  return transcript;
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  if (size < 2) return 0;
  const std::string_view bytes = AsText(data + 1, size - 1);
  REQUIRE(Transcript(bytes, size_t{data[0]} + 1) == Transcript(bytes, size));
  return 0;
}
