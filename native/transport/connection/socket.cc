#include "transport/connection/socket.h"

#include <arpa/inet.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/sendfile.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <climits>

#include "base/clock.h"
#include "system/descriptor_queue.h"

namespace blade::transport {
namespace {

constexpr int kSendFlags = MSG_DONTWAIT | MSG_NOSIGNAL;
// The kernel doubles this.
constexpr int kWideSendBuffer = 256 * 1024;

// Sends without a retry, as a non-blocking call never sleeps and so is never interrupted.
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

// Returns false for a UNIX socket. An IPv4 address is given as such, even on an IPv6 socket.
bool ReadEnd(decltype(getsockname) get_name, int fd, protocol::Endpoints::End& end) {
  sockaddr_storage storage{};
  socklen_t size = sizeof storage;
  if (get_name(fd, reinterpret_cast<sockaddr*>(&storage), &size) != 0) return false;
  const auto& ipv4 = reinterpret_cast<const sockaddr_in&>(storage);
  const auto& ipv6 = reinterpret_cast<const sockaddr_in6&>(storage);
  std::array<char, INET6_ADDRSTRLEN> text{};
  if (storage.ss_family == AF_INET) {
    inet_ntop(AF_INET, &ipv4.sin_addr, text.data(), text.size());
  } else if (storage.ss_family != AF_INET6) {
    return false;
  } else if (IN6_IS_ADDR_V4MAPPED(&ipv6.sin6_addr)) {
    inet_ntop(AF_INET, &ipv6.sin6_addr.s6_addr[12], text.data(), text.size());
  } else {
    inet_ntop(AF_INET6, &ipv6.sin6_addr, text.data(), text.size());
  }
  end = {text.data(), ntohs(storage.ss_family == AF_INET ? ipv4.sin_port : ipv6.sin6_port)};
  return true;
}

}  // namespace

std::string_view Socket::Receive(std::span<char> buffer, uint64_t now) {
  const ssize_t size = recv(fd(), buffer.data(), buffer.size(), MSG_DONTWAIT);
  if (size > 0) return NoteReceived(buffer.first(size), now);
  if (size == 0) {
    input_ended_ = true;
    NotePeer(Peer::kShutDown);
  } else if (errno != EAGAIN) {
    Fail();
  }
  return {};
}

std::string_view Socket::ReceiveIfAny(std::span<char> buffer, uint64_t now) {
  const ssize_t size = recv(fd(), buffer.data(), buffer.size(), MSG_DONTWAIT);
  return size > 0 ? NoteReceived(buffer.first(size), now) : std::string_view();
}

std::string_view Socket::NoteReceived(std::span<char> bytes, uint64_t now) {
  bytes_read_ += bytes.size();
  last_read_ = now;
  board_.CountBytesIn(bytes.size());
  return {bytes.data(), bytes.size()};
}

size_t Socket::Peek(std::span<char> buffer) const {
  return std::max<ssize_t>(recv(fd(), buffer.data(), buffer.size(), MSG_PEEK | MSG_DONTWAIT), 0);
}

size_t Socket::Take(std::span<const std::string_view> parts) {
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

size_t Socket::Send(std::span<const std::string_view> parts) {
  size_t offered = 0;
  for (const std::string_view part : parts) offered += part.size();
  const ssize_t result = SendParts(fd(), parts);
  if (result < 0 && errno != EAGAIN) Fail();
  const size_t sent = result < 0 ? 0 : result;
  bytes_sent_ += sent;
  board_.CountBytesOut(sent);
  if (sent < offered) NoteFull();
  return sent;
}

size_t Socket::SendFile(int file, uint64_t offset, size_t size) {
  if (full_ || failed_) return 0;
  auto position = static_cast<off_t>(offset);
  size_t sent = 0;
  // A short count may mean a full socket or the file's end, and only the next call tells which.
  while (sent < size && !full_ && !failed_) {
    const ssize_t result = sendfile(fd(), file, &position, size - sent);
    if (result > 0) {
      sent += result;
      bytes_sent_ += result;
      board_.CountBytesOut(result);
    } else if (result == 0 || errno == EIO || errno == EINVAL) {
      throw protocol::BadReply("the file has shrunk, or cannot be read");
    } else {
      errno == EAGAIN ? NoteFull() : Fail();
    }
  }
  return sent;
}

void Socket::NoteFull() {
  full_ = true;
  queued_ = -1;
  if (!std::exchange(widened_, true)) WidenSendBuffer(fd());
}

// A socket becomes writable only once much of its buffer is free, which can take a slow reader
// minutes. The length of its queue shows far smaller steps.
bool Socket::HasStalled(uint64_t now, uint64_t limit) {
  if (!full_) return false;
  const int queued = system::UnreadOutput(fd());
  if (std::exchange(queued_, queued) == queued) return now > output_moved_at_ + limit;
  // `now` lags after a blocked loop, and the peer may have read only just now.
  output_moved_at_ = MonotonicNow();
  return false;
}

protocol::Endpoints Socket::GetEndpoints() const {
  protocol::Endpoints endpoints;
  if (ReadEnd(getsockname, fd(), endpoints.local)) {
    // A peer that has reset the connection has no address, and must not pass for a local one.
    if (!ReadEnd(getpeername, fd(), endpoints.remote)) endpoints.remote.address.clear();
  }
  return endpoints;
}

void Socket::SendAhead(char byte) {
  const std::string_view one(&byte, 1);
  sent_ahead_ = Send({&one, 1}) == 1;
}

bool Socket::MakeRoom() {
  if (!std::exchange(full_, false)) return false;
  const int largest = INT_MAX / 2;
  setsockopt(fd(), SOL_SOCKET, SO_SNDBUF, &largest, sizeof largest);
  return true;
}

void Socket::EndOutput() {
  if (!std::exchange(output_ended_, true)) shutdown(fd(), SHUT_WR);
}

void Socket::ResetOnClose() const {
  const linger at_once{.l_onoff = 1, .l_linger = 0};
  setsockopt(fd(), SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
}

void Socket::NoteEvents(uint32_t events, uint64_t now) {
  polled_at_ = now;
  if ((events & EPOLLRDHUP) != 0) NotePeer(Peer::kShutDown);
  if ((events & (EPOLLHUP | EPOLLERR)) != 0) NotePeer(Peer::kLeft);
}

bool Socket::Poll(uint64_t now, int listener) {
  static_assert(POLLRDHUP == EPOLLRDHUP && POLLHUP == EPOLLHUP && POLLERR == EPOLLERR);
  std::array<pollfd, 2> fds{{{fd(), POLLIN | POLLRDHUP, 0}, {listener, POLLIN, 0}}};
  poll(fds.data(), fds.size(), 0);
  NoteEvents(fds[0].revents, now);
  return (fds[listener < 0 ? 0 : 1].revents & POLLIN) != 0;
}

bool Socket::PeerMayHaveLeft() const {
  return peer_left() || (peer_shut_down() && SocketOption(fd(), SO_DOMAIN) != AF_UNIX);
}

void Socket::NotePeer(Peer peer) { peer_ = std::max(peer_, peer); }

void Socket::Fail() {
  failed_ = true;
  NotePeer(Peer::kLeft);
}

}  // namespace blade::transport
