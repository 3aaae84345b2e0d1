#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace blade::protocol {

// Recognises a list of param names that it has seen, so that JavaScript can build `env` without
// reading the names again. Clients choose header names, so it has a fixed size and forgets.
class ShapeCache {
 public:
  static constexpr size_t kSlots = 256;
  static constexpr size_t kMaxParams = 128;
  // Holds the start and end of each value in the block.
  using Offsets = std::span<int32_t, 2 * kMaxParams>;

  struct Match {
    uint32_t slot;
    bool is_new;  // The slot held other names, or none, until now.
  };

  // Returns the list's slot and fills `offsets`, or returns nothing for a list too long to keep.
  std::optional<Match> Find(std::string_view block, Offsets offsets);

 private:
  static constexpr size_t kMaxKey = 2048;

  std::array<std::string, kSlots> keys_;
};

}  // namespace blade::protocol
