#include "transport/peers.h"

#include <algorithm>
#include <limits>
#include <utility>

#include "base/clock.h"

namespace blade::transport {
namespace {

// A window lasts until both have passed, so that its counts mean something.
constexpr uint64_t kWindow = 25 * kMillisecond;
constexpr uint64_t kWindowRequests = 24;

}  // namespace

bool Peers::AnyServing() const {
  for (uint32_t slot = 0, end = board_.SlotsInUse(); slot < end; ++slot) {
    if (board_.ReadPeer(slot).serving) return true;
  }
  return false;
}

bool Peers::AnyAvailable() const {
  for (uint32_t slot = 0, end = board_.SlotsInUse(); slot < end; ++slot) {
    const auto peer = board_.ReadPeer(slot);
    if (peer.serving && peer.available) return true;
  }
  return false;
}

bool Peers::ShouldShed(uint64_t now) {
  if (++kept_requests_ < kWindowRequests || now < window_end_) return false;
  kept_requests_ = 0;
  window_end_ = now + kWindow;

  uint64_t own = 0;
  uint64_t least = std::numeric_limits<uint64_t>::max();
  uint64_t others_total = 0;
  uint64_t others = 0;
  counts_at_window_start_.resize(board_.SlotsInUse());
  for (uint32_t slot = 0; slot < counts_at_window_start_.size(); ++slot) {
    const auto peer = board_.ReadPeer(slot);
    const uint64_t served =
        peer.requests - std::exchange(counts_at_window_start_[slot], peer.requests);
    if (slot == own_slot_) {
      own = served;
    } else if (peer.serving && peer.available) {
      least = std::min(least, served);
      others_total += served;
      ++others;
    }
  }
  return others > 0 && own * others > others_total && own > least + least / 4;
}

}  // namespace blade::transport
