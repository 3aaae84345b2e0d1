#include "protocol/params.h"

#include <limits>

namespace blade::protocol {
namespace {

void AppendLength(std::string& block, size_t length) {
  if (length >= 0x80) {
    block += static_cast<char>(length >> 24 | 0x80);
    block += static_cast<char>(length >> 16);
    block += static_cast<char>(length >> 8);
  }
  block += static_cast<char>(length);
}

}  // namespace

void AppendParam(std::string& block, std::string_view name, std::string_view value) {
  AppendLength(block, name.size());
  AppendLength(block, value.size());
  block.append(name).append(value);
}

std::optional<uint64_t> ParseDecimal(std::string_view text) {
  constexpr uint64_t kLargest = std::numeric_limits<uint64_t>::max();
  if (text.empty()) return std::nullopt;
  uint64_t number = 0;
  for (const char digit : text) {
    if (digit < '0' || digit > '9') return std::nullopt;
    number = number >= kLargest / 10 ? kLargest : number * 10 + (digit - '0');
  }
  return number;
}

std::optional<ParamSummary> Summarize(std::string_view block) {
  ParamSummary summary;
  std::string_view script_name;
  ParamReader reader(block);
  for (Param param; reader.Next(param); ++summary.count) {
    if (param.name == "REQUEST_METHOD") {
      summary.method = param.value;
    } else if (param.name == "REQUEST_URI") {
      summary.uri = param.value;
    } else if (param.name == "SCRIPT_NAME") {
      script_name = param.value;
    } else if (param.name == "CONTENT_LENGTH") {
      summary.content_length = ParseDecimal(param.value);
    }
  }
  if (reader.malformed()) return std::nullopt;
  if (summary.uri.empty()) summary.uri = script_name;
  return summary;
}

}  // namespace blade::protocol
