#include "protocol/params.h"

#include <algorithm>
#include <array>
#include <limits>

namespace blade::protocol {
namespace {

// Removes `start` from the front of `text`, if it is there.
bool Skip(std::string_view& text, std::string_view start) {
  if (!text.starts_with(start)) return false;
  text.remove_prefix(start.size());
  return true;
}

struct KnownParams {
  void Note(const Param& param) {
    const auto keep = [&](std::string_view name, std::string_view& value) {
      if (param.name == name) value = param.value;
    };
    keep("REQUEST_URI", uri);
    keep("REQUEST_METHOD", method);
    keep("SCRIPT_NAME", script_name);
    keep("SERVER_SOFTWARE", software);
    keep("PATH_INFO", path_info);
    keep("QUERY_STRING", query);
    keep("CONTENT_LENGTH", content_length);
    keep("BLADEFCGI_SITE", site);
  }

  bool SpellsItsUri() const {
    std::string_view rest = uri;
    return !uri.empty() && Skip(rest, script_name) && Skip(rest, path_info) &&
           (query.empty() || Skip(rest, "?")) && rest == query;
  }

  std::string_view method, uri, script_name, path_info, query;
  std::string_view content_length, software, site;
};

bool IsKnownServer(std::string_view software) {
  constexpr std::array<std::string_view, 6> kNames{"nginx",   "Apache", "lighttpd",
                                                   "HAProxy", "Caddy",  "bladefcgi"};
  return std::ranges::any_of(kNames, [&](auto name) { return software.starts_with(name); });
}

}  // namespace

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
  KnownParams known;
  ParamReader reader(block);
  for (Param param; reader.Next(param); ++summary.count) known.Note(param);
  if (reader.malformed()) return std::nullopt;
  summary.method = known.method;
  summary.uri = known.uri.empty() ? known.script_name : known.uri;
  summary.content_length = ParseDecimal(known.content_length);
  summary.from_known_server = IsKnownServer(known.software);
  const bool is_caddy_get = known.software.starts_with("Caddy") && known.method == "GET";
  summary.may_lack_body = known.site == "nginx-subrequest" ||
                          (summary.content_length > 0U && (known.site == "nginx" || is_caddy_get));
  summary.is_plain = !summary.may_lack_body && known.SpellsItsUri();
  return summary;
}

}  // namespace blade::protocol
