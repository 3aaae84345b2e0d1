#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>

namespace blade::protocol::fastcgi {

inline constexpr uint8_t kVersion = 1;
inline constexpr size_t kHeaderSize = 8;
inline constexpr size_t kMaxContent = 65535;
inline constexpr uint16_t kManagementId = 0;
inline constexpr uint8_t kKeepConnection = 1;

enum class RecordType : uint8_t {
  kBeginRequest = 1,
  kAbortRequest = 2,
  kEndRequest = 3,
  kParams = 4,
  kStdin = 5,
  kStdout = 6,
  kStderr = 7,
  kData = 8,
  kGetValues = 9,
  kGetValuesResult = 10,
  kUnknownType = 11,
};

enum class EndStatus : uint8_t { kComplete = 0, kUnknownRole = 3 };

struct Header {
  RecordType type{};
  uint16_t id = 0;
  uint16_t length = 0;
  uint8_t padding = 0;
};

inline uint16_t ReadUint16(const char* bytes) {
  return static_cast<uint16_t>(static_cast<uint8_t>(bytes[0]) << 8 |
                               static_cast<uint8_t>(bytes[1]));
}

inline Header DecodeHeader(const char* bytes) {
  return {static_cast<RecordType>(bytes[1]), ReadUint16(bytes + 2), ReadUint16(bytes + 4),
          static_cast<uint8_t>(bytes[6])};
}

using HeaderBytes = std::array<char, kHeaderSize>;

// This record is invalid, as no FastCGI version is 0. nginx takes a plain close for the end of a
// reply, but it takes this record for a failure.
inline constexpr HeaderBytes kInvalidRecord{};

// Padding is optional and no web server gains from it, so we send none.
inline HeaderBytes EncodeHeader(RecordType type, uint16_t id, size_t length) {
  return {kVersion,
          static_cast<char>(type),
          static_cast<char>(id >> 8),
          static_cast<char>(id),
          static_cast<char>(length >> 8),
          static_cast<char>(length),
          0,
          0};
}

template <size_t Size>
std::string_view View(const std::array<char, Size>& bytes) {
  return {bytes.data(), Size};
}

}  // namespace blade::protocol::fastcgi
