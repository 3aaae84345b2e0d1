#pragma once

#include <string_view>

#include "protocol/http_text.h"

namespace blade::protocol::http1 {

inline constexpr std::string_view kLineEnd = "\r\n";

struct Field {
  std::string_view name;
  std::string_view value;
  bool has_tab = false;
};

// Returns where the first control character from `at` on is, or the size of `text`.
inline size_t FindControl(std::string_view text, size_t at) {
  while (at < text.size() && static_cast<uint8_t>(text[at]) >= ' ' && text[at] != 0x7f) ++at;
  return at;
}

// Removes a field of a head or of trailers from the front of `text`, which is left at the control
// character that ends it. A folded line, and a space before the colon, are refused, as other
// servers would read them otherwise.
inline bool TakeField(std::string_view& text, Field& field) {
  size_t colon = 0;
  while (colon < text.size() && kTokenBytes[static_cast<uint8_t>(text[colon])]) ++colon;
  if (colon == 0 || colon == text.size() || text[colon] != ':') return false;
  const size_t first = FindControl(text, colon + 1);
  size_t end = first;
  while (end < text.size() && text[end] == '\t') end = FindControl(text, end + 1);
  field.name = text.substr(0, colon);
  field.value = Trimmed(text.substr(colon + 1, end - colon - 1));
  field.has_tab = end != first;
  text.remove_prefix(end);
  return true;
}

}  // namespace blade::protocol::http1
