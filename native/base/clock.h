#pragma once

#include <cstdint>
#include <ctime>

namespace blade {

inline constexpr uint64_t kMillisecond = 1'000'000;
inline constexpr uint64_t kSecond = 1000 * kMillisecond;

inline uint64_t ReadClock(clockid_t clock) {
  timespec now{};
  clock_gettime(clock, &now);
  return static_cast<uint64_t>(now.tv_sec) * kSecond + static_cast<uint64_t>(now.tv_nsec);
}

// Returns nanoseconds on a clock that every process of the pool shares.
inline uint64_t MonotonicNow() { return ReadClock(CLOCK_MONOTONIC); }

}  // namespace blade
