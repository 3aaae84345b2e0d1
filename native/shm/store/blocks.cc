#include "shm/store/blocks.h"

namespace blade::shm {
namespace {

constexpr uint32_t kNeighbours = 8;
// All of these miss about once in a thousand times when nine blocks in ten are taken.
constexpr int kProbes = 64;
constexpr size_t kMostRemembered = 8192;

}  // namespace

uint32_t Blocks::Random() {
  random_ ^= random_ << 13;
  random_ ^= random_ >> 7;
  random_ ^= random_ << 17;
  return static_cast<uint32_t>((random_ >> 32) * states_.size() >> 32);
}

std::optional<uint32_t> Blocks::FindFree() {
  while (!freed_.empty()) {
    const uint32_t number = freed_.back();
    freed_.pop_back();
    if (IsFree(number)) return number;
  }
  for (uint32_t step = 0; step < kNeighbours; ++step) {
    cursor_ = Bounded(cursor_ + 1);
    if (IsFree(cursor_)) return cursor_;
  }
  for (int probe = 0; probe < kProbes; ++probe) {
    cursor_ = Random();
    if (IsFree(cursor_)) return cursor_;
  }
  return std::nullopt;
}

bool Blocks::Claim(uint32_t number, uint64_t ticket) {
  uint64_t none = 0;
  if (!state(number).owner.compare_exchange_strong(none, ticket)) return false;
  claimed_.Add(1);
  return true;
}

void Blocks::Free(uint32_t number, uint64_t ticket) {
  const auto before = static_cast<ptrdiff_t>(freed_.size());
  while (number < states_.size()) {
    // Once the block is free, its link is another's.
    const auto next = static_cast<uint32_t>((*this)[number].link.Get());
    uint64_t owner = ticket;
    if (!state(number).owner.compare_exchange_strong(owner, 0)) break;
    claimed_.Add(-1);
    if (freed_.size() < kMostRemembered) freed_.push_back(number);
    number = next;
  }
  // The next entry then gets them in the same order.
  std::reverse(freed_.begin() + before, freed_.end());
}

}  // namespace blade::shm
