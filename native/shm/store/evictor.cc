#include "shm/store/evictor.h"

#include "base/clock.h"

namespace blade::shm {
namespace {

constexpr size_t kSampled = 32;
constexpr size_t kEvicted = 4;

struct Candidate {
  uint64_t worth;
  uint64_t ticket;
  uint32_t block;
};

}  // namespace

uint64_t Evictor::WorthOf(uint64_t ticket, uint64_t now) const {
  const BlockState& head = blocks_.state(Ticket::Head(ticket));
  const uint64_t expires = blocks_[Ticket::Head(ticket)].data[1].Get();
  if (head.owner.load() != ticket || (expires != 0 && expires <= now)) return 0;
  return head.last_used.Get();
}

bool Evictor::IsBeingWritten(uint64_t ticket) const {
  return std::ranges::any_of(
      std::span(stores_.writers).first(board_.SlotsInUse()),
      [&](auto& writer) { return writer.serial.Get() == Ticket::Serial(ticket); });
}

void Evictor::FreeBlocks() {
  const uint64_t now = MonotonicNow();
  std::array<Candidate, kSampled> sample{};
  for (auto& [worth, ticket, block] : sample) {
    block = blocks_.Random();
    ticket = blocks_.state(block).owner.load();
  }
  for (auto& [worth, ticket, block] : sample) worth = ticket == 0 ? kForever : WorthOf(ticket, now);
  std::ranges::sort(sample, {}, &Candidate::worth);

  size_t freed = 0;
  bool has_freed_waste = false;
  for (const auto& [worth, ticket, block] : sample) {
    if (ticket == 0 || (worth != 0 && (has_freed_waste || freed >= kEvicted))) return;
    bool was_entered = index_.Remove(ticket);
    // A writer that is only stopped would go on writing to its blocks, so they stay its own.
    if (!was_entered && IsBeingWritten(ticket)) continue;
    // The writer may have entered it between those two looks.
    was_entered = was_entered || index_.Remove(ticket);
    if (!was_entered) blocks_.Free(block, ticket);
    if (was_entered && worth != 0) evictions_.Add(1);
    has_freed_waste |= worth == 0;
    ++freed;
  }
}

void Evictor::FreeWordIn(Bucket& bucket) {
  const uint64_t now = MonotonicNow();
  Candidate least{kForever, 0, 0};
  for (uint32_t at = 0; at < bucket.tickets.size(); ++at) {
    const uint64_t ticket = bucket.tickets[at].load();
    if (ticket == 0) return;
    if (const uint64_t worth = WorthOf(ticket, now); worth <= least.worth)
      least = {worth, ticket, at};
  }
  if (index_.Replace(bucket.tickets[least.block], least.ticket, 0) && least.worth != 0) {
    evictions_.Add(1);
  }
}

}  // namespace blade::shm
