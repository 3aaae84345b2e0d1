#include "transport/connection.h"

#include <poll.h>
#include <sys/epoll.h>
#include <sys/socket.h>

#include <array>
#include <climits>

#include "base/clock.h"
#include "protocol/peek.h"
#include "transport/handover.h"

namespace blade::transport {
namespace {

constexpr int kSendFlags = MSG_DONTWAIT | MSG_NOSIGNAL;
// The kernel doubles it.
constexpr int kWideSendBuffer = 256 * 1024;

// Non-blocking calls never sleep, so they are never interrupted either.
ssize_t SendParts(int fd, std::span<const std::string_view> parts) {
  if (parts.size() == 1) return send(fd, parts[0].data(), parts[0].size(), kSendFlags);
  std::array<iovec, protocol::Sink::kMaxParts> vectors{};
  for (size_t i = 0; i < parts.size(); ++i) {
    vectors[i] = {const_cast<char*>(parts[i].data()), parts[i].size()};
  }
  msghdr message{};
  message.msg_iov = vectors.data();
  message.msg_iovlen = parts.size();
  return sendmsg(fd, &message, kSendFlags);
}

int SocketOption(int fd, int name) {
  int value = 0;
  socklen_t size = sizeof value;
  getsockopt(fd, SOL_SOCKET, name, &value, &size);
  return value;
}

// TCP grows its own buffer. A UNIX socket does not, and each refill costs both sides a wake-up.
void WidenSendBuffer(int fd) {
  if (SocketOption(fd, SO_DOMAIN) != AF_UNIX || SocketOption(fd, SO_SNDBUF) >= kWideSendBuffer)
    return;
  setsockopt(fd, SOL_SOCKET, SO_SNDBUF, &kWideSendBuffer, sizeof kWideSendBuffer);
}

}  // namespace

ssize_t Connection::Receive(std::span<char> buffer, uint64_t now) {
  const ssize_t size = recv(fd(), buffer.data(), buffer.size(), MSG_DONTWAIT);
  if (size > 0) {
    is_new = false;
    last_read = now;
    board_.CountBytesIn(size);
  }
  return size;
}

bool Connection::ReadAhead(std::span<char> buffer, uint64_t now) {
  const ssize_t size = Receive(buffer, now);
  if (size > 0) Stash({buffer.data(), static_cast<size_t>(size)});
  return size > 0;
}

bool Connection::Read(std::span<char> buffer, uint64_t now) {
  const ssize_t size = Receive(buffer, now);
  if (size > 0) {
    Feed({buffer.data(), static_cast<size_t>(size)}, now);
  } else if (size == 0) {
    input_ended_ = peer_shut_down_ = true;
    EndInput();
  } else if (errno != EAGAIN) {
    failed_ = peer_left_ = peer_shut_down_ = true;
  }
  return size > 0;
}

size_t Connection::Take(std::span<const std::string_view> parts) {
  if (full_ || failed_) return 0;
  if (!sent_ahead_) return Send(parts);
  std::array<std::string_view, kMaxParts> rest{};
  std::ranges::copy(parts, rest.begin());
  auto* first = std::ranges::find_if(rest, [](std::string_view part) { return !part.empty(); });
  if (first == rest.end()) return 0;
  first->remove_prefix(1);
  sent_ahead_ = false;
  return 1 + Send({rest.data(), parts.size()});
}

size_t Connection::Send(std::span<const std::string_view> parts) {
  size_t offered = 0;
  for (const std::string_view part : parts) offered += part.size();
  const ssize_t result = SendParts(fd(), parts);
  if (result < 0 && errno != EAGAIN) failed_ = peer_left_ = peer_shut_down_ = true;
  const size_t sent = result < 0 ? 0 : result;
  board_.CountBytesOut(sent);
  if (sent < offered) {
    full_ = true;
    if (std::exchange(full_since_, MonotonicNow()) == 0) WidenSendBuffer(fd());
  }
  return sent;
}

void Connection::Hear(uint32_t events, uint64_t now) {
  heard_at = now;
  peer_left_ |= (events & (EPOLLHUP | EPOLLERR)) != 0;
  peer_shut_down_ |= peer_left_ || (events & EPOLLRDHUP) != 0;
}

bool Connection::Ask(uint64_t now, int listener) {
  static_assert(POLLRDHUP == EPOLLRDHUP && POLLHUP == EPOLLHUP && POLLERR == EPOLLERR);
  std::array<pollfd, 2> fds{{{fd(), POLLIN | POLLRDHUP, 0}, {listener, POLLIN, 0}}};
  poll(fds.data(), fds.size(), 0);
  Hear(fds[0].revents, now);
  return (fds[listener < 0 ? 0 : 1].revents & POLLIN) != 0;
}

// TCP tells a close from a half-close only when we write: the first answers with a reset. Every
// record starts with the same byte, so the next one's can go ahead and change nothing in the reply.
void Connection::Probe() {
  if (!peer_shut_down_ || peer_left_ || requests().empty() || !outbox().empty()) return;
  if (full_ || std::exchange(probed_, true)) return;
  const char version = protocol::kVersion;
  const std::string_view first_byte(&version, 1);
  sent_ahead_ = Send({&first_byte, 1}) == 1;
  // From a peer on this host, the answer is there already.
  Ask(MonotonicNow());
}

std::vector<protocol::Request*> Connection::ListRequests() const {
  std::vector<protocol::Request*> list;
  for (const auto& request : requests()) list.push_back(request.get());
  return list;
}

bool Connection::MayHaveLeft() const {
  return peer_left_ || (peer_shut_down_ && SocketOption(fd(), SO_DOMAIN) != AF_UNIX);
}

bool Connection::HasWorkLeft() const {
  return waiting || std::ranges::any_of(requests(), [](const auto& request) {
           return request->IsWaiting() || request->HasBodyForApp();
         });
}

bool Connection::PeeksUnsafeRequest(std::span<char> buffer) const {
  const size_t held = unparsed().copy(buffer.data(), buffer.size());
  const auto rest = buffer.subspan(held);
  const ssize_t size = recv(fd(), rest.data(), rest.size(), MSG_PEEK | MSG_DONTWAIT);
  return protocol::StartsUnsafeRequest({buffer.data(), held + std::max<ssize_t>(size, 0)});
}

void Connection::PrepareReset() {
  // A UNIX socket has no reset, so the record that spoils the reply must fit in.
  if (std::exchange(full_, false)) {
    const int largest = INT_MAX / 2;
    setsockopt(fd(), SOL_SOCKET, SO_SNDBUF, &largest, sizeof largest);
    Flush();
  }
  const linger at_once{.l_onoff = 1, .l_linger = 0};
  setsockopt(fd(), SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
}

bool Connection::FinishClosing() {
  if (!outbox().empty()) return false;
  if (input_ended_ || !(PeerIsSending() || may_send_more())) return true;
  // After a close, more input would reset the connection, and the peer would lose the reply.
  if (!std::exchange(output_ended_, true)) shutdown(fd(), SHUT_WR);
  return false;
}

bool Connection::WantsInput(size_t high_water) const {
  if (input_ended_ || waiting || holding()) return false;
  bool queued_is_full = false;
  bool running_awaits_input = false;
  for (const auto& request : requests()) {
    const bool is_full = request->AwaitsInput() && request->Unread() >= high_water;
    if (request->ticket && is_full) return false;
    queued_is_full |= is_full && request->params_ended;
    running_awaits_input |= request->ticket && request->AwaitsInput();
  }
  // A request that waits for a place must not starve the one that holds it.
  return !queued_is_full || running_awaits_input;
}

uint32_t Connection::WantedEvents(size_t high_water) const {
  const uint32_t output = full_ ? uint32_t{EPOLLOUT} : 0;
  if (WantsInput(high_water)) return output | EPOLLIN | EPOLLRDHUP;
  return peer_shut_down_ ? output : output | EPOLLRDHUP;
}

bool Connection::IsIdle() const {
  return IsPortable() && unparsed().empty() && !PeerIsSending() && !waiting;
}

bool Connection::CanMove() const {
  return IsPortable() && unparsed().size() <= Handover::kMaxCarried && !surplus && !failed_ &&
         !has_unsent_reply && !sent_ahead_;
}

}  // namespace blade::transport
