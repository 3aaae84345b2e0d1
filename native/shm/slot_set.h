#pragma once

#include <bit>

#include "shm/scoreboard_layout.h"

namespace blade::shm {

// Holds a set of scoreboard slots that any process may change.
class SlotSet {
 public:
  void Insert(uint32_t slot) { words_[slot / kBits] |= Bit(slot); }
  void Erase(uint32_t slot) { words_[slot / kBits] &= ~Bit(slot); }

  // Looks only below `end`, which must be above every slot in the set and at most kMaxSlots.
  bool Empty(uint32_t end) const {
    for (uint32_t first = 0; first < end; first += kBits) {
      if (words_[first / kBits] != 0) return false;
    }
    return true;
  }

  template <typename Visit>
  void ForEach(const Visit& visit) const {
    for (uint32_t first = 0; first < kMaxSlots; first += kBits) {
      for (uint64_t rest = words_[first / kBits]; rest != 0; rest &= rest - 1) {
        const uint32_t slot = first + static_cast<uint32_t>(std::countr_zero(rest));
        if (slot < kMaxSlots) visit(slot);
      }
    }
  }

 private:
  static constexpr uint32_t kBits = 64;
  static uint64_t Bit(uint32_t slot) { return uint64_t{1} << slot % kBits; }

  std::array<std::atomic<uint64_t>, (kMaxSlots + kBits - 1) / kBits> words_;
};

}  // namespace blade::shm
