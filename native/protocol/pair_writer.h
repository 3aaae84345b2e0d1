#pragma once

#include <string>
#include <string_view>

namespace blade::protocol {

inline char* PutLength(char* at, size_t length) {
  if (length >= 0x80) {
    *at++ = static_cast<char>(length >> 24 | 0x80);
    *at++ = static_cast<char>(length >> 16);
    *at++ = static_cast<char>(length >> 8);
  }
  *at++ = static_cast<char>(length);
  return at;
}

// Adds a pair to a block, in the form that ParamReader walks. The caller writes its name at the
// place that is returned.
inline char* AppendUnnamedParam(std::string& block, size_t name_size, std::string_view value) {
  const auto with_length = [](size_t size) { return size + (size < 0x80 ? 1 : 4); };
  const size_t start = block.size();
  block.resize(start + with_length(name_size) + with_length(value.size()));
  char* name = PutLength(PutLength(&block[start], name_size), value.size());
  value.copy(name + name_size, value.size());
  return name;
}

inline void AppendParam(std::string& block, std::string_view name, std::string_view value) {
  name.copy(AppendUnnamedParam(block, name.size(), value), name.size());
}

}  // namespace blade::protocol
