#pragma once

#include <atomic>
#include <cstdint>
#include <limits>

namespace blade::shm {

inline constexpr uint64_t kForever = std::numeric_limits<uint64_t>::max();

// Lets one process wake another. The futex's word counts the wake-ups.
class Futex {
 public:
  uint32_t WakeUps() const { return wake_ups_.load(); }
  void Wake();
  // Sleeps while WakeUps() is `seen`, for at most `nanoseconds`. It may return early.
  void Await(uint32_t seen, uint64_t nanoseconds = kForever);

 private:
  std::atomic<uint32_t> wake_ups_;
};

}  // namespace blade::shm
