#include "transport/steward.h"

#include <poll.h>
#include <pthread.h>
#include <sys/eventfd.h>

#include <algorithm>
#include <array>

#include "base/clock.h"

namespace blade::transport {
namespace {

// How long the loop may stand still before its waiting requests are taken away.
constexpr int kPatienceMs = 2;
constexpr int kMostPatienceMs = 25;
constexpr int kWaitForACoreMs = 12;
// With nobody to move requests to, only the replies of a batch depend on the steward.
constexpr int kLoneWorkerMs = 20;
// The listeners are not watched, as every steward would wake for every connection.
constexpr int kParkedMs = 5000;

}  // namespace

Steward::Steward(int epoll_fd, const Peers& peers, uint32_t workers_per_core, std::mutex& mutex,
                 Duties duties)
    : epoll_fd_(epoll_fd),
      peers_(peers),
      // Many stewards on one core must not take much of it between them.
      patience_ms_(
          static_cast<int>(std::min<uint32_t>(kPatienceMs * workers_per_core, kMostPatienceMs))),
      mutex_(mutex),
      duties_(std::move(duties)),
      wake_(Checked(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "eventfd")) {
  pthread_getcpuclockid(pthread_self(), &loop_cpu_clock_);
  const auto run = [](void* steward) { static_cast<Steward*>(steward)->Run(); };
  if (const int error = uv_thread_create(&thread_, run, this)) {
    throw std::system_error(-error, std::generic_category(), "uv_thread_create");
  }
}

Steward::~Steward() {
  stopping_ = true;
  Wake();
  uv_thread_join(&thread_);
}

void Steward::Run() {
  while (!stopping_) {
    MakeRound();
    const uint64_t seen = turn();
    const bool woken = Sleep(peers_.AnyServing() ? patience_ms_ : kLoneWorkerMs);
    if (woken || !StaysStill(seen)) continue;
    // The loop is asleep or blocked. Either way there is nothing to do until a connection stirs,
    // and once it is known to be blocked, no reason to wait before moving that one.
    Rescued rescued = Rescue(seen);
    if (rescued == Rescued::kNothing) Park(seen);
    while (rescued == Rescued::kSomething) {
      Park(seen);
      if (turn() != seen) break;
      rescued = Rescue(seen);
    }
  }
}

void Steward::MakeRound() {
  if (duties_.round_ms == 0 || MonotonicNow() < next_round_) return;
  next_round_ = MonotonicNow() + duties_.round_ms * kMillisecond;
  const std::scoped_lock lock(mutex_);
  duties_.round(std::exchange(turn_at_round_, turn()) == turn());
}

void Steward::Park(uint64_t seen) {
  parked_ = true;
  if (turn() == seen && !stopping_)
    Sleep(duties_.round_ms > 0 ? duties_.round_ms : kParkedMs, epoll_fd_);
  parked_ = false;
  MakeRound();
}

// A loop that burns CPU without turning is blocked. One that burns none may only be waiting for a
// core, and taking its connections for that would pile them all on its neighbour.
bool Steward::StaysStill(uint64_t seen) const {
  if (turn() != seen) return false;
  const uint64_t cpu_before = ReadClock(loop_cpu_clock_);
  if (Sleep(1) || turn() != seen) return false;
  if (ReadClock(loop_cpu_clock_) - cpu_before > kMillisecond / 2) return true;
  return !Sleep(kWaitForACoreMs) && turn() == seen;
}

Steward::Rescued Steward::Rescue(uint64_t seen) {
  const std::scoped_lock lock(mutex_);
  return turn() == seen ? duties_.rescue() : Rescued::kNothing;
}

void Steward::Wake() const { eventfd_write(wake_.get(), 1); }

bool Steward::Sleep(int milliseconds, int fd) const {
  std::array<pollfd, 2> fds{{{wake_.get(), POLLIN, 0}, {fd, POLLIN, 0}}};
  poll(fds.data(), fds.size(), milliseconds);
  eventfd_t count = 0;
  return fds[0].revents != 0 && eventfd_read(wake_.get(), &count) == 0;
}

}  // namespace blade::transport
