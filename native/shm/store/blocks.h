#pragma once

#include <optional>
#include <vector>

#include "shm/store/cache_layout.h"

namespace blade::shm {

// Hands out a cache's blocks. There is no list of free ones that a death could break: a block is
// free if it has no owner.
class Blocks {
 public:
  Blocks(std::span<BlockState> states, std::span<Block> blocks, Cell<int64_t>& claimed,
         uint64_t seed)
      : states_(states), blocks_(blocks), claimed_(claimed), random_(seed | 1) {}

  // A number that was read from a block may be garbage, so each of these takes any.
  BlockState& state(uint32_t number) const { return states_[Bounded(number)]; }
  Block& operator[](uint32_t number) const { return blocks_[Bounded(number)]; }

  // Starts all the loads that a small entry needs, since its second block is often beside its
  // first.
  void Prefetch(uint32_t head) const {
    __builtin_prefetch(&state(head));
    __builtin_prefetch(&(*this)[head].data.back());
    __builtin_prefetch(&(*this)[head + 1]);
  }

  uint32_t Random();
  // Returns a block that has just been free, or nothing if hardly any is.
  std::optional<uint32_t> FindFree();
  bool Claim(uint32_t number, uint64_t ticket);
  // Frees the chain from `number` on, as far as `ticket` owns it. Any process may, at any time.
  void Free(uint32_t number, uint64_t ticket);

 private:
  uint32_t Bounded(uint32_t number) const { return number < states_.size() ? number : 0; }
  bool IsFree(uint32_t number) const { return states_[number].owner.load() == 0; }

  std::span<BlockState> states_;
  std::span<Block> blocks_;
  Cell<int64_t>& claimed_;
  uint64_t random_;
  uint32_t cursor_ = 0;
  // This process has freed these, so they are likely to be free still.
  std::vector<uint32_t> freed_;
};

// Steps through the data words of a chain of blocks.
class ChainCursor {
 public:
  ChainCursor(const Blocks& blocks, uint32_t head) : blocks_(blocks), block_(&blocks[head]) {}

  Cell<uint64_t>& Next() {
    if (at_ == Block::kDataWords) {
      block_ = &blocks_[static_cast<uint32_t>(block_->link.Get())];
      at_ = 0;
    }
    return block_->data[at_++];
  }

 private:
  const Blocks& blocks_;
  Block* block_;
  size_t at_ = 0;
};

}  // namespace blade::shm
