// A block that parses must survive being written again, and the shape cache must agree with it.

#include "protocol/params.h"

#include <vector>

#include "protocol/pair_writer.h"
#include "protocol/shape_cache.h"
#include "require.h"

using namespace blade::protocol;  // NOLINT(*-using-namespace)

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const std::string_view block = AsText(data, size);
  const auto summary = Summarize(block);
  if (!summary) return 0;

  std::vector<Param> params;
  std::string rewritten;
  ParamReader reader(block);
  for (Param param; reader.Next(param);) {
    params.push_back(param);
    AppendParam(rewritten, param.name, param.value);
  }
  REQUIRE(params.size() == summary->count);
  ParamReader again(rewritten);
  for (const Param& expected : params) {
    Param param;
    REQUIRE(again.Next(param) && param.name == expected.name && param.value == expected.value);
  }

  static ShapeCache cache;
  std::array<int32_t, ShapeCache::Offsets::extent> offsets{};
  const auto match = cache.Find(block, offsets);
  if (!match) return 0;
  for (size_t i = 0; i < params.size(); ++i) {
    REQUIRE(block.substr(offsets[2 * i], offsets[2 * i + 1] - offsets[2 * i]) == params[i].value);
  }
  const auto repeat = cache.Find(rewritten, offsets);
  REQUIRE(repeat && repeat->slot == match->slot && !repeat->is_new);
  return 0;
}
