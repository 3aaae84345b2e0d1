#include "transport/balancing/other_workers.h"

#include <algorithm>
#include <limits>

#include "base/clock.h"

namespace blade::transport {
namespace {

constexpr uint64_t kCompareEvery = 25 * kMillisecond;
// A worker that was ahead compares again sooner, as it may have many connections to give away.
constexpr uint64_t kCompareAgain = 5 * kMillisecond;
// Fewer requests than this say nothing of a worker's share.
constexpr uint64_t kLeastRequests = 24;

}  // namespace

bool OtherWorkers::ShouldShed(uint64_t now) {
  if (++kept_requests_ < kLeastRequests || now < next_comparison_) return false;
  kept_requests_ = 0;
  const bool is_ahead = IsAhead();
  next_comparison_ = now + (is_ahead ? kCompareAgain : kCompareEvery);
  served_before_.resize(board_.SlotsInUse());
  for (uint32_t slot = 0; slot < served_before_.size(); ++slot) {
    served_before_[slot] = board_.ReadWorker(slot).requests;
  }
  return is_ahead;
}

// A worker is ahead if it has served more than the others' average since the last comparison, and a
// quarter more than the least busy.
bool OtherWorkers::IsAhead() const {
  uint64_t own = 0;
  uint64_t least = std::numeric_limits<uint64_t>::max();
  uint64_t others_total = 0;
  uint64_t others = 0;
  for (uint32_t slot = 0; slot < served_before_.size(); ++slot) {
    const auto worker = board_.ReadWorker(slot);
    const uint64_t served = worker.requests - served_before_[slot];
    if (slot == own_slot_) {
      own = served;
    } else if (worker.serving && worker.available) {
      least = std::min(least, served);
      others_total += served;
      ++others;
    }
  }
  return others > 0 && own * others > others_total && own > least + least / 4;
}

}  // namespace blade::transport
