#include "shm/permits.h"

#include <algorithm>
#include <stdexcept>

namespace blade::shm {
namespace {

// From the lowest bit, the state holds the count (31 bits), whether the receipt is for a take (1),
// the receipt's slot plus one (12; 0 means no receipt) and the low bits of its entry number (20).
constexpr int kTakeShift = 31;
constexpr int kSlotShift = 32;
constexpr int kEntryShift = 44;
constexpr uint64_t kSlotMask = 0xfff;
static_assert(kMaxSlots == kSlotMask, "every slot fits a receipt, and any receipt names a slot");

// A ledger has the permits held in its low 32 bits, and the number of its last entry above them.
constexpr int kLedgerEntryShift = 32;

constexpr int kReclaimAttempts = 16;

uint32_t CountOf(uint64_t state) { return static_cast<uint32_t>(state & kMaxPermits); }

uint64_t NextLedger(uint64_t ledger, bool take) {
  ledger += uint64_t{1} << kLedgerEntryShift;
  return take ? ledger + 1 : ledger - 1;
}

// Returns the receipt for the entry that follows `ledger`.
uint64_t Receipt(uint32_t slot, bool take, uint64_t ledger) {
  return uint64_t{take} << kTakeShift | uint64_t{slot + 1} << kSlotShift |
         ((ledger >> kLedgerEntryShift) + 1) << kEntryShift;
}

}  // namespace

uint32_t Permits::Available() const { return CountOf(state_); }

uint32_t Permits::HeldBy(uint32_t slot) const {
  return static_cast<uint32_t>(room_.by_slot[slot].ledger);
}

bool Permits::Take(uint32_t slot, uint32_t reserved) {
  for (uint64_t seen = state_; CountOf(seen) > reserved;) {
    if (Move(seen, slot, true)) return true;
  }
  return false;
}

void Permits::Give(uint32_t slot) {
  for (uint64_t seen = state_; CountOf(seen) < kMaxPermits;) {
    if (Move(seen, slot, false)) return;
  }
  throw std::overflow_error("a semaphore can have at most 2147483647 permits");
}

void Permits::Reclaim(uint32_t slot) {
  BookReceipt(state_);
  const uint32_t held = HeldBy(slot);
  if (held == 0) return;
  room_.by_slot[slot].ledger -= held;
  uint64_t seen = state_;
  for (int attempt = 0; attempt < kReclaimAttempts; ++attempt) {
    const uint32_t returned = std::min(held, kMaxPermits - CountOf(seen));
    if (state_.compare_exchange_strong(seen, seen + returned)) return;
  }
  // A child that never stops writing must not hold the overseer up. An addition cannot be made to
  // wait, and is exact unless the count is within a moment's releases of its limit.
  state_ += std::min(held, kMaxPermits - CountOf(seen));
}

// Tries once to take or give a permit. On failure, it brings `seen` up to date.
bool Permits::Move(uint64_t& seen, uint32_t slot, bool take) {
  const uint64_t moved = take ? seen - 1 : seen + 1;
  if (slot == kNobody) return state_.compare_exchange_weak(seen, moved);

  BookReceipt(seen);
  Word& ledger = room_.by_slot[slot].ledger;
  const uint64_t before = ledger;
  if (!state_.compare_exchange_weak(seen, CountOf(moved) | Receipt(slot, take, before)))
    return false;
  // Another process may book the receipt too, with the same result.
  ledger.store(NextLedger(before, take), std::memory_order_release);
  return true;
}

void Permits::BookReceipt(uint64_t seen) {
  const auto holder = static_cast<uint32_t>(seen >> kSlotShift & kSlotMask);
  if (holder == 0) return;
  const bool take = (seen >> kTakeShift & 1) != 0;
  Word& ledger = room_.by_slot[holder - 1].ledger;
  uint64_t before = ledger;
  // The state is read again because `seen` may be old enough for its entry number to have come
  // round. A receipt that has been replaced has been booked.
  const uint64_t open = Receipt(holder - 1, take, before);
  if (seen - CountOf(seen) == open && (state_ & ~uint64_t{kMaxPermits}) == open) {
    ledger.compare_exchange_strong(before, NextLedger(before, take));
  }
}

}  // namespace blade::shm
