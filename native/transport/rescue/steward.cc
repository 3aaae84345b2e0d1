#include "transport/rescue/steward.h"

#include <poll.h>
#include <pthread.h>
#include <sys/eventfd.h>

#include <algorithm>
#include <array>
#include <climits>

namespace blade::transport {
namespace {

// The loop may stand still for this long, times the workers per core, before its waiting requests
// are taken away.
constexpr int kPatienceMs = 2;
constexpr int kMostPatienceMs = 25;
constexpr int kWaitForACoreMs = 12;
// A lone worker is checked less often: it has nobody to move requests to, so only the replies of a
// batch depend on the steward.
constexpr int kLoneWorkerMs = 20;

}  // namespace

Steward::Steward(int epoll_fd, LoopProgress& progress, const OtherWorkers& others,
                 uint32_t workers_per_core, std::mutex& mutex, Duties& duties)
    : epoll_fd_(epoll_fd),
      progress_(progress),
      others_(others),
      // Many stewards on one core must not take much of it between them.
      patience_ms_(
          static_cast<int>(std::min<uint32_t>(kPatienceMs * workers_per_core, kMostPatienceMs))),
      mutex_(mutex),
      duties_(duties),
      check_ms_(duties.CheckPeriodMs()) {
  pthread_getcpuclockid(pthread_self(), &loop_cpu_clock_);
  const auto run = [](void* steward) { static_cast<Steward*>(steward)->Run(); };
  if (const int error = uv_thread_create(&thread_, run, this)) {
    throw std::system_error(-error, std::generic_category(), "uv_thread_create");
  }
}

Steward::~Steward() {
  stopping_ = true;
  progress_.Wake();
  uv_thread_join(&thread_);
}

void Steward::Run() {
  while (!stopping_) {
    CheckOverdue();
    const uint64_t seen = progress_.steps();
    const bool woken = Sleep(others_.AnyServing() ? patience_ms_ : kLoneWorkerMs);
    if (woken || !StaysStill(seen)) continue;
    // The loop is asleep or blocked. Either way there is nothing to do until a connection has an
    // event. Once the loop is known to be blocked, that connection is moved without a further wait.
    Rescued rescued = Rescue(seen);
    if (rescued == Rescued::kNothing) Park(seen);
    while (rescued == Rescued::kSomething) {
      Park(seen);
      if (HasMovedSince(seen)) break;
      rescued = Rescue(seen);
    }
  }
}

void Steward::CheckOverdue() {
  if (check_ms_ == 0 || MonotonicNow() < next_check_) return;
  next_check_ = MonotonicNow() + check_ms_ * kMillisecond;
  const std::scoped_lock lock(mutex_);
  const uint64_t steps = progress_.steps();
  duties_.CheckOverdue(std::exchange(steps_at_check_, steps) == steps);
}

void Steward::Park(uint64_t seen) {
  const int longest = std::min(check_ms_ > 0 ? check_ms_ : INT_MAX, duties_.LongestSleepMs());
  progress_.SetParked(true);
  if (!HasMovedSince(seen) && !stopping_) Sleep(longest, epoll_fd_);
  progress_.SetParked(false);
  CheckOverdue();
}

// A loop that burns CPU without turning is blocked. One that burns none may only be waiting for a
// core, or for its next request, so it gets more time.
bool Steward::StaysStill(uint64_t seen) const {
  if (HasMovedSince(seen)) return false;
  const uint64_t cpu_before = ReadClock(loop_cpu_clock_);
  if (Sleep(1) || HasMovedSince(seen)) return false;
  if (ReadClock(loop_cpu_clock_) - cpu_before > kMillisecond / 2) return true;
  return !Sleep(kWaitForACoreMs) && !HasMovedSince(seen);
}

Steward::Rescued Steward::Rescue(uint64_t seen) {
  const std::scoped_lock lock(mutex_);
  if (HasMovedSince(seen)) return Rescued::kNothing;
  const uint64_t now = MonotonicNow();
  if (std::exchange(steps_at_rescue_, seen) != seen) still_since_ = now;
  return duties_.Rescue(now - still_since_);
}

bool Steward::Sleep(int milliseconds, int fd) const {
  std::array<pollfd, 2> fds{{{progress_.wake_fd(), POLLIN, 0}, {fd, POLLIN, 0}}};
  poll(fds.data(), fds.size(), milliseconds);
  eventfd_t count = 0;
  return fds[0].revents != 0 && eventfd_read(progress_.wake_fd(), &count) == 0;
}

}  // namespace blade::transport
