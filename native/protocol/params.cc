#include "protocol/params.h"

#include <algorithm>
#include <array>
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

bool IsKnownServer(std::string_view software) {
  constexpr std::array<std::string_view, 6> kNames{"nginx",   "Apache", "lighttpd",
                                                   "HAProxy", "Caddy",  "bladefcgi"};
  return std::ranges::any_of(kNames, [&](auto name) { return software.starts_with(name); });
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
  std::string_view software;
  std::string_view site;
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
    } else if (param.name == "SERVER_SOFTWARE") {
      software = param.value;
    } else if (param.name == "BLADEFCGI_SITE") {
      site = param.value;
    }
  }
  if (reader.malformed()) return std::nullopt;
  if (summary.uri.empty()) summary.uri = script_name;
  summary.from_known_server = IsKnownServer(software);
  const bool is_caddy_get = software.starts_with("Caddy") && summary.method == "GET";
  summary.may_lack_body = site == "nginx-subrequest" ||
                          (summary.content_length > 0U && (site == "nginx" || is_caddy_get));
  return summary;
}

}  // namespace blade::protocol
