// Whatever the app gives, a head that is written has whole lines, and one status, at its end.

#include "protocol/response_head.h"
#include "require.h"

using namespace blade::protocol;  // NOLINT(*-using-namespace)

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  if (size < 4) return 0;
  Head head{data[0] * 4, AsText(data + 4, size - 4), std::nullopt, std::nullopt};
  if (data[1] != UINT8_MAX) head.field_count = data[1];
  if (data[2] != UINT8_MAX) head.body_size = data[2];
  std::string out;
  try {
    WriteHead(head, data[3] % 2 == 1, out);
  } catch (const BadReply&) {
    return 0;
  }

  std::string_view rest = out;
  size_t lines = 0;
  size_t lengths = 0;
  for (; rest != "\r\n"; ++lines) {
    const std::string_view line = rest.substr(0, rest.find("\r\n"));
    REQUIRE(line.size() + 4 <= rest.size());
    REQUIRE(line.find_first_of(std::string_view("\r\n\0", 3)) == std::string_view::npos);
    REQUIRE(line.find(": ") > 0 && line.find(": ") == line.find_first_of(": "));
    rest.remove_prefix(line.size() + 2);
    REQUIRE(line.starts_with("Status: ") == (rest == "\r\n"));
    lengths += line.starts_with("Content-Length: ") ? 1 : 0;
  }
  REQUIRE(lengths <= 1 && (!head.field_count || lines <= *head.field_count + 2));
  return 0;
}
