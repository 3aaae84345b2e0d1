#include "transport/steward.h"

#include <poll.h>
#include <sys/eventfd.h>

#include <array>

namespace blade::transport {
namespace {

// How long the loop may stand still before its waiting requests are taken away.
constexpr int kPatienceMs = 2;
constexpr int kLoneWorkerMs = 50;
// The listeners are not watched, as every steward would wake for every connection.
constexpr int kParkedMs = 500;

}  // namespace

Steward::Steward(int epoll_fd, const Peers& peers, std::function<bool()> rescue)
    : epoll_fd_(epoll_fd),
      peers_(peers),
      rescue_(std::move(rescue)),
      stop_(Checked(eventfd(0, EFD_CLOEXEC), "eventfd")) {
  const auto run = [](void* steward) { static_cast<Steward*>(steward)->Run(); };
  if (const int error = uv_thread_create(&thread_, run, this)) {
    throw std::system_error(-error, std::generic_category(), "uv_thread_create");
  }
}

Steward::~Steward() {
  eventfd_write(stop_.get(), 1);
  uv_thread_join(&thread_);
}

void Steward::Run() {
  while (true) {
    const uint64_t seen = turn();
    const bool has_peers = peers_.AnyServing();
    if (!Sleep(has_peers ? kPatienceMs : kLoneWorkerMs)) return;
    if (turn() != seen) continue;
    // The loop is asleep or blocked. Either way there is nothing to do until a connection stirs,
    // and once it is known to be blocked, no reason to wait before moving that one.
    bool is_blocked = has_peers && rescue_();
    do {
      if (!Sleep(kParkedMs, epoll_fd_)) return;
      is_blocked = is_blocked && turn() == seen && rescue_();
    } while (is_blocked);
  }
}

bool Steward::Sleep(int milliseconds, int fd) const {
  std::array<pollfd, 2> fds{{{stop_.get(), POLLIN, 0}, {fd, POLLIN, 0}}};
  poll(fds.data(), fds.size(), milliseconds);
  return fds[0].revents == 0;
}

}  // namespace blade::transport
