#pragma once

#include <atomic>
#include <cstdint>
#include <limits>

namespace blade::shm {

inline constexpr uint64_t kForever = std::numeric_limits<uint64_t>::max();

// How one process wakes another: a futex that counts its rings.
class Bell {
 public:
  uint32_t Rings() const { return rings_.load(); }
  void Ring();
  // Sleeps while Rings() is `seen`, for at most `nanoseconds`. It may return early.
  void Await(uint32_t seen, uint64_t nanoseconds = kForever);

 private:
  std::atomic<uint32_t> rings_;
};

}  // namespace blade::shm
