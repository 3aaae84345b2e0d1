#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdint>
#include <string>
#include <string_view>

namespace blade::protocol {

// Makes a table of the bytes that are letters, digits or one of `others`.
consteval std::array<bool, 256> AlphanumericsAnd(std::string_view others) {
  std::array<bool, 256> table{};
  for (int c = 'a'; c <= 'z'; ++c) table[c] = table[c - 'a' + 'A'] = true;
  for (int c = '0'; c <= '9'; ++c) table[c] = true;
  for (const char c : others) table[c] = true;
  return table;
}

inline constexpr auto kTokenBytes = AlphanumericsAnd("!#$%&'*+-.^_`|~");

inline bool IsToken(std::string_view name) {
  return !name.empty() && std::ranges::all_of(name, [](uint8_t c) { return kTokenBytes[c]; });
}

// This has no early exit, so that the compiler can check many bytes at once.
inline bool IsFieldText(std::string_view value) {
  uint8_t bad = 0;
  for (const char byte : value) {
    const auto c = static_cast<uint8_t>(byte);
    bad |= static_cast<uint8_t>((c < ' ' && c != '\t') || c == 0x7f);
  }
  return bad == 0;
}

// Compares without regard to case. `name` must have no control character, since those are the only
// other bytes that fold to a hyphen or a digit.
inline bool IsNamed(std::string_view name, std::string_view lower) {
  return std::ranges::equal(name, lower, [](char a, char b) { return (a | 0x20) == b; });
}

inline std::string_view Trimmed(std::string_view text) {
  while (!text.empty() && (text.front() == ' ' || text.front() == '\t')) text.remove_prefix(1);
  while (!text.empty() && (text.back() == ' ' || text.back() == '\t')) text.remove_suffix(1);
  return text;
}

// Removes the first item from a list, and returns it without the spaces around it.
inline std::string_view TakeItem(std::string_view& list, char separator = ',') {
  const std::string_view item = list.substr(0, list.find(separator));
  list.remove_prefix(std::min(list.size(), item.size() + 1));
  return Trimmed(item);
}

inline bool Lists(std::string_view list, std::string_view lower) {
  while (!list.empty()) {
    if (IsNamed(TakeItem(list), lower)) return true;
  }
  return false;
}

inline void AppendNumber(std::string& out, uint64_t number, int base = 10) {
  std::array<char, 20> digits{};
  out.append(digits.data(), std::to_chars(digits.begin(), digits.end(), number, base).ptr);
}

}  // namespace blade::protocol
