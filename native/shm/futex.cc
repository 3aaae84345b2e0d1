#include "shm/futex.h"

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/clock.h"

namespace blade::shm {

void Futex::Wake() {
  ++wake_ups_;
  syscall(SYS_futex, &wake_ups_, FUTEX_WAKE, std::numeric_limits<int>::max(), nullptr, nullptr, 0);
}

void Futex::Await(uint32_t seen, uint64_t nanoseconds) {
  const timespec limit{.tv_sec = static_cast<time_t>(nanoseconds / kSecond),
                       .tv_nsec = static_cast<long>(nanoseconds % kSecond)};
  syscall(SYS_futex, &wake_ups_, FUTEX_WAIT, seen, nanoseconds == kForever ? nullptr : &limit,
          nullptr, 0);
}

}  // namespace blade::shm
