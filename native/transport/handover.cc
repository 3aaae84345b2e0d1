#include "transport/handover.h"

#include <fcntl.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

#include <array>
#include <cstring>

namespace blade::transport {
namespace {

// The most that Linux allows by default. It holds some 550 connections; senders retry when it is
// full.
constexpr int kQueueBytes = 208 * 1024;

struct alignas(cmsghdr) OneDescriptor {
  std::array<char, CMSG_SPACE(sizeof(int))> bytes{};
};

msghdr Message(std::span<iovec> parts, OneDescriptor& control) {
  msghdr message{};
  message.msg_iov = parts.data();
  message.msg_iovlen = parts.size();
  message.msg_control = control.bytes.data();
  message.msg_controllen = control.bytes.size();
  return message;
}

}  // namespace

Handover Handover::Create() {
  Fd bell(Checked(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "eventfd"));
  std::array<int, 2> pair{};
  Checked(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0, pair.data()),
          "socketpair");
  setsockopt(pair[0], SOL_SOCKET, SO_SNDBUF, &kQueueBytes, sizeof kQueueBytes);
  return {pair[0], pair[1], bell.Release()};
}

bool Handover::Send(int socket, std::string_view carried) const {
  // An empty message would read as the end of the queue.
  char marker = 0;
  std::array<iovec, 2> parts{{{&marker, 1}, {const_cast<char*>(carried.data()), carried.size()}}};
  OneDescriptor control;
  msghdr message = Message(parts, control);
  cmsghdr* rights = CMSG_FIRSTHDR(&message);
  rights->cmsg_level = SOL_SOCKET;
  rights->cmsg_type = SCM_RIGHTS;
  rights->cmsg_len = CMSG_LEN(sizeof socket);
  std::memcpy(CMSG_DATA(rights), &socket, sizeof socket);
  return sendmsg(send_fd, &message, MSG_DONTWAIT | MSG_NOSIGNAL) > 0;
}

std::optional<Handover::Arrival> Handover::Receive(std::span<char> buffer) const {
  // With no descriptor free, the kernel would close the connection instead of delivering it.
  if (!Fd(fcntl(receive_fd, F_DUPFD_CLOEXEC, 0))) return std::nullopt;

  iovec part{buffer.data(), buffer.size()};
  OneDescriptor control;
  msghdr message = Message({&part, 1}, control);
  const ssize_t size = recvmsg(receive_fd, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
  if (size < 0) return std::nullopt;
  const cmsghdr* rights = CMSG_FIRSTHDR(&message);
  if (size == 0 || rights == nullptr) {
    // Another thread took the last descriptor after all.
    errno = EMFILE;
    return std::nullopt;
  }
  int socket = -1;
  std::memcpy(&socket, CMSG_DATA(rights), sizeof socket);
  return Arrival{Fd(socket), {buffer.data() + 1, static_cast<size_t>(size) - 1}};
}

void RingBell(int bell_fd) {
  // Nobody reads the count: the bell is watched edge-triggered, and each write is an edge.
  eventfd_write(bell_fd, 1);
}

}  // namespace blade::transport
