#include "transport/balancing/intake.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>

#include <algorithm>

#include "base/clock.h"
#include "system/descriptor_queue.h"

namespace blade::transport {
namespace {

constexpr int kKeepAliveSeconds = 120;
constexpr uint64_t kBackOffMs = 100;
constexpr uint64_t kCheckEvery = 4 * kMillisecond;
constexpr uint64_t kMostChecksSaved = 32;

void Prepare(int listener) {
  // mod_fcgid and spawn-fcgi pass a blocking socket.
  Checked(fcntl(listener, F_SETFL, Checked(fcntl(listener, F_GETFL), "fcntl") | O_NONBLOCK),
          "fcntl");
  // Accepted sockets inherit these. They mean nothing to a UNIX socket.
  const int on = 1;
  setsockopt(listener, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  // Idle FastCGI connections are never timed out, so only this finds those whose host has vanished.
  setsockopt(listener, SOL_SOCKET, SO_KEEPALIVE, &on, sizeof on);
  setsockopt(listener, IPPROTO_TCP, TCP_KEEPIDLE, &kKeepAliveSeconds, sizeof kKeepAliveSeconds);
}

void MustEnable(SharedWatch& watch) {
  if (watch.Enable()) return;
  const char* what = errno == ENOSPC
                         ? "cannot watch the listeners (raise fs.epoll.max_user_watches): epoll_ctl"
                         : "cannot watch the listeners: epoll_ctl";
  Checked(-1, what);
}

}  // namespace

Intake::Intake(uv_loop_t* loop, const Config& config, Callbacks callbacks)
    : config_(config),
      callbacks_(std::move(callbacks)),
      checked_until_(config.listeners.size() + 2),
      back_off_(loop, callbacks_.on_retry) {
  const auto watch = [&](int fd) {
    watches_.push_back(std::make_unique<SharedWatch>(
        loop, fd, EPOLLEXCLUSIVE, [this, source = sources()] { callbacks_.on_waiting(source); }));
    // A worker that could never accept must fail now, before it counts as prepared.
    MustEnable(*watches_.back());
    watches_.back()->Disable();
  };
  for (const Listener& listener : config.listeners) {
    listeners_.emplace_back(listener.fd);
    Prepare(listener.fd);
    watch(listener.fd);
  }
  if (!config_.handover) return;
  watch(config_.handover->receive_fd);
  if (config.inbox) watch(config.inbox->receive_fd);
  bell_.emplace(loop, config_.handover->bell_fd, EPOLLET, [this] {
    for (size_t source = 0; source < sources(); ++source) callbacks_.on_waiting(source);
  });
  MustEnable(*bell_);
}

void Intake::SetOpen(bool open) {
  if (open == open_) return;
  open_ = open;
  // A worker with room for one request serves the source that it watched first. So the sources take
  // turns at being first.
  if (open) ++first_source_;
  Apply();
}

void Intake::Apply() {
  for (size_t i = 0; i < sources(); ++i) {
    const size_t source = (first_source_ + i) % sources();
    const bool usable = IsHandover(source) || listeners_[source];
    if (!open_ || !usable || back_off_.active()) {
      watches_[source]->Disable();
    } else if (!watches_[source]->Enable()) {
      callbacks_.on_violation(protocol::Violation::kNoWatches);
      return BackOff();
    }
  }
}

std::optional<Intake::Arrival> Intake::Take(size_t source, std::span<char> buffer) {
  if (back_off_.active()) return std::nullopt;
  auto arrival = TakeRegardless(source, buffer);
  if (!arrival) OnFailure(errno);
  return arrival;
}

std::optional<Intake::Arrival> Intake::TakeRegardless(size_t source, std::span<char> buffer) {
  errno = EAGAIN;
  if (!IsHandover(source)) return listeners_[source] ? Accept(source) : std::nullopt;
  const auto& queue = IsInbox(source) ? config_.inbox : config_.handover;
  return queue ? queue->Receive(buffer) : std::nullopt;
}

std::optional<Intake::Arrival> Intake::Accept(size_t source) {
  const Listener& from = config_.listeners[source];
  sockaddr_storage peer{};
  socklen_t size = sizeof peer;
  Fd socket(
      accept4(from.fd, reinterpret_cast<sockaddr*>(&peer), &size, SOCK_CLOEXEC | SOCK_NONBLOCK));
  if (!socket) return std::nullopt;
  if (from.filter.Allows(peer))
    return Arrival{.socket = std::move(socket), .protocol = from.protocol};
  callbacks_.on_violation(protocol::Violation::kPeerDenied);
  socket.Reset();
  errno = ECONNABORTED;
  return std::nullopt;
}

bool Intake::ShouldCheck(size_t source, uint64_t now) {
  uint64_t& until = checked_until_[source];
  // Unused checks pile up only so far. That is enough, as clients that have left are at the front
  // of the queue, and once one is found every connection is checked.
  until = std::max(until, now - std::min(now, kMostChecksSaved * kCheckEvery));
  if (until + kCheckEvery > now) return false;
  until += kCheckEvery;
  return true;
}

void Intake::OnFailure(int error) {
  if (error == EAGAIN || error == EINTR || error == ECONNABORTED) return;
  if (error == EMFILE || error == ENFILE) {
    callbacks_.on_violation(protocol::Violation::kNoDescriptors);
  }
  BackOff();
  WakeOthers();
}

void Intake::WakeOthers() const {
  if (config_.handover) RingBell(config_.handover->bell_fd);
}

void Intake::GoToBack() {
  for (const auto& watch : watches_) watch->Disable();
  Apply();
}

void Intake::BackOff() {
  back_off_.Arm(kBackOffMs);
  Apply();
}

bool Intake::HasWaiting(std::optional<size_t> source) const {
  std::vector<pollfd> fds;
  fds.reserve(sources());
  for (const Fd& listener : listeners_) fds.push_back({listener.get(), POLLIN, 0});
  for (const auto& queue : {config_.handover, config_.inbox}) {
    if (queue) fds.push_back({queue->receive_fd, POLLIN, 0});
  }
  return poll(fds.data() + source.value_or(0), source ? 1 : fds.size(), 0) > 0;
}

bool Intake::HandoverIsCrowded() const {
  return config_.handover && !system::HasAmpleRoom(config_.handover->send_fd);
}

void Intake::CloseListeners() {
  for (size_t source = 0; source < listeners_.size(); ++source) {
    watches_[source]->Disable();
    listeners_[source].Reset();
  }
}

}  // namespace blade::transport
