#include "transport/balancing/other_workers.h"

#include <algorithm>
#include <limits>

#include "base/clock.h"

namespace blade::transport {
namespace {

constexpr uint64_t kSheddingWindow = 25 * kMillisecond;
// The window is shorter after a hand-over, as a worker that has taken every connection must give
// away many.
constexpr uint64_t kSheddingAgainWindow = 5 * kMillisecond;
constexpr uint64_t kRestingWindow = 200 * kMillisecond;
// Fewer requests than this say nothing of a worker's share.
constexpr uint64_t kWindowRequests = 24;

}  // namespace

bool OtherWorkers::ShouldShed(uint64_t now) {
  if (++kept_requests_ < kWindowRequests || now < shedding_.expires) return false;
  kept_requests_ = 0;
  const bool is_ahead = IsAheadSince(shedding_, 0);
  Renew(shedding_, now + (is_ahead ? kSheddingAgainWindow : kSheddingWindow));
  return is_ahead;
}

bool OtherWorkers::ShouldRest(uint64_t now) {
  if (now >= resting_.expires) Renew(resting_, now + kRestingWindow);
  return IsAheadSince(resting_, kWindowRequests);
}

bool OtherWorkers::IsAheadSince(const Baseline& baseline, uint64_t slack) const {
  uint64_t own = 0;
  uint64_t least = std::numeric_limits<uint64_t>::max();
  uint64_t others_total = 0;
  uint64_t others = 0;
  for (uint32_t slot = 0; slot < baseline.counts.size(); ++slot) {
    const auto worker = board_.ReadWorker(slot);
    const uint64_t served = worker.requests - baseline.counts[slot];
    if (slot == own_slot_) {
      own = served;
    } else if (worker.serving && worker.available) {
      least = std::min(least, served);
      others_total += served;
      ++others;
    }
  }
  return others > 0 && own * others > others_total && own > least + least / 4 + slack;
}

void OtherWorkers::Renew(Baseline& baseline, uint64_t expires) const {
  baseline.expires = expires;
  baseline.counts.resize(board_.SlotsInUse());
  for (uint32_t slot = 0; slot < baseline.counts.size(); ++slot) {
    baseline.counts[slot] = board_.ReadWorker(slot).requests;
  }
}

}  // namespace blade::transport
