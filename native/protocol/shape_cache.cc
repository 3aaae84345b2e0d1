#include "protocol/shape_cache.h"

#include "protocol/params.h"

namespace blade::protocol {

std::optional<ShapeCache::Match> ShapeCache::Find(std::string_view block, Offsets offsets) {
  // NOLINTNEXTLINE(*-member-init): only what is written is read.
  std::array<char, kMaxKey> key_bytes;
  size_t key_size = 0;
  size_t filled = 0;
  uint32_t hash = 0;
  ParamReader reader(block);
  for (Param param; reader.Next(param);) {
    const size_t size = param.name.size();
    if (filled == offsets.size() || size == 0 || size > UINT8_MAX || key_size + size >= kMaxKey) {
      return std::nullopt;
    }
    key_bytes[key_size] = static_cast<char>(size);
    param.name.copy(&key_bytes[key_size + 1], size);
    key_size += size + 1;
    // A cheap hash will do: the whole key is compared, and a clash only costs time.
    const auto last = static_cast<uint8_t>(param.name.back());
    const auto middle = static_cast<uint8_t>(param.name[size / 2]);
    hash = (hash ^ static_cast<uint32_t>(size << 16 | last << 8 | middle)) * 0x9e3779b1;
    const auto start = static_cast<int32_t>(param.value.data() - block.data());
    offsets[filled++] = start;
    offsets[filled++] = start + static_cast<int32_t>(param.value.size());
  }
  if (filled == 0) return std::nullopt;

  const std::string_view key(key_bytes.data(), key_size);
  const uint32_t slot = (hash >> 24) % kSlots;
  const bool is_new = keys_[slot] != key;
  if (is_new) keys_[slot] = key;
  return Match{slot, is_new};
}

}  // namespace blade::protocol
