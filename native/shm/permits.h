#pragma once

#include "shm/shared_layout.h"

namespace blade::shm {

inline constexpr uint32_t kMaxPermits = (uint32_t{1} << 31) - 1;

// Keeps a semaphore's count, and a ledger for each slot of the permits that it holds.
//
// Both must change as one, though a process can die between any two instructions. So the
// compare-and-swap that changes the count also writes a receipt beside it: slot, direction and the
// number that the entry will have in that slot's ledger. Whoever replaces a receipt first books it
// if its owner has not. Count, ledgers and the one open receipt therefore always add up.
//
// One thread acts for a slot: its process, and after that the overseer.
class Permits {
 public:
  // This stands in for a slot when a permit is booked to nobody.
  static constexpr uint32_t kNobody = kMaxSlots;

  // The `state` of a new semaphore holds only the count.
  Permits(Word& state, WaitingRoom& room) : state_(state), room_(room) {}

  uint32_t Available() const;
  uint32_t HeldBy(uint32_t slot) const;

  // Takes a permit, provided that more than `reserved` are available.
  bool Take(uint32_t slot, uint32_t reserved);
  // Gives a permit back. `slot` must hold one, or be kNobody. Throws rather than exceed
  // kMaxPermits.
  void Give(uint32_t slot);
  // Gives back all the permits that a dead process held.
  void Reclaim(uint32_t slot);

 private:
  bool Move(uint64_t& seen, uint32_t slot, bool take);
  void BookReceipt(uint64_t seen);

  Word& state_;
  WaitingRoom& room_;
};

}  // namespace blade::shm
