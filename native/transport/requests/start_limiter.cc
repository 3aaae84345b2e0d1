#include "transport/requests/start_limiter.h"

#include <algorithm>
#include <utility>

namespace blade::transport {
namespace {

constexpr double kMemory = kSecond;
// A request's cost is capped, as one that blocks for seconds says nothing of the others.
constexpr uint64_t kMostCost = 250 * kMillisecond;
// Timers may fire this late.
constexpr uint64_t kTimerSlack = 2 * kMillisecond;

}  // namespace

void StartLimiter::Measure(uint64_t now, uint64_t idle_time) {
  const uint64_t elapsed = now - std::exchange(measured_at_, now);
  const uint64_t idle = std::min(elapsed, idle_time - std::exchange(idle_time_, idle_time));
  const uint64_t busy = std::min(elapsed - idle, std::max<uint64_t>(new_finishes_, 1) * kMostCost);
  const double kept = kMemory / (kMemory + static_cast<double>(elapsed));
  busy_time_ = busy_time_ * kept + static_cast<double>(busy);
  starts_ = starts_ * kept + static_cast<double>(std::exchange(new_starts_, 0));
  finishes_ = finishes_ * kept + static_cast<double>(std::exchange(new_finishes_, 0));
}

void StartLimiter::Spend(uint64_t now) {
  const auto cost = static_cast<uint64_t>(busy_time_ / std::max({starts_, finishes_, 1.0}));
  // A start that came late, because the loop was busy, may be made up for, but only a little.
  next_start_ = std::max(next_start_, now - std::min(now, 2 * cost + kTimerSlack)) + cost;
}

}  // namespace blade::transport
