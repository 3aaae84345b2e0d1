#pragma once

#include <optional>
#include <string_view>

#include "protocol/http_text.h"

namespace blade::protocol::http1 {

inline constexpr std::string_view kLineEnd = "\r\n";

struct Field {
  std::string_view name;
  std::string_view value;
};

// Reads one line of a head or of trailers, given without its end. A folded line, and a space before
// the colon, are refused, as other servers would read them otherwise.
inline std::optional<Field> ParseField(std::string_view line) {
  size_t colon = 0;
  while (colon < line.size() && kTokenBytes[static_cast<uint8_t>(line[colon])]) ++colon;
  if (colon == 0 || colon == line.size() || line[colon] != ':') return std::nullopt;
  const std::string_view value = line.substr(colon + 1);
  if (!IsFieldText(value)) return std::nullopt;
  return Field{line.substr(0, colon), Trimmed(value)};
}

// Adds a field to text that holds `name\nvalue\n` for each.
inline void AppendRaw(std::string& raw, const Field& field) {
  raw.append(field.name).append(1, '\n').append(field.value).append(1, '\n');
}

}  // namespace blade::protocol::http1
