#include "system/descriptor_queue.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <climits>
#include <cstring>

namespace blade::system {
namespace {

// This is the most that Linux allows by default, and holds some 550 descriptors.
constexpr size_t kMostQueueBytes = size_t{208} * 1024;
// The kernel doubles this, which makes room for one connection with all the input that it may
// carry.
constexpr size_t kLeastQueueBytes = size_t{33} * 1024;
// The kernel charges a short message twice this, and doubles the size that it is given.
constexpr size_t kBytesPerDescriptor = 384;

struct alignas(cmsghdr) OneDescriptor {
  std::array<char, CMSG_SPACE(sizeof(int))> bytes{};
};

msghdr Message(iovec& note, OneDescriptor& control) {
  msghdr message{};
  message.msg_iov = &note;
  message.msg_iovlen = 1;
  message.msg_control = control.bytes.data();
  message.msg_controllen = control.bytes.size();
  return message;
}

}  // namespace

DescriptorQueue CreateDescriptorQueue() {
  std::array<int, 2> pair{};
  Checked(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0, pair.data()),
          "socketpair");
  LimitQueue(pair[0], INT_MAX);
  return {Fd(pair[0]), Fd(pair[1])};
}

void LimitQueue(int send, size_t descriptors) {
  const int bytes = static_cast<int>(
      std::clamp(descriptors * kBytesPerDescriptor, kLeastQueueBytes, kMostQueueBytes));
  setsockopt(send, SOL_SOCKET, SO_SNDBUF, &bytes, sizeof bytes);
}

bool HoldsAsManyAs(int send, size_t descriptors) {
  const size_t room = descriptors * kBytesPerDescriptor;
  return room < kMostQueueBytes && static_cast<size_t>(UnreadOutput(send)) >= 2 * room;
}

int UnreadOutput(int socket) {
  int bytes = 0;
  ioctl(socket, TIOCOUTQ, &bytes);
  return bytes;
}

bool HasAmpleRoom(int send) {
  pollfd watched{.fd = send, .events = POLLOUT, .revents = 0};
  return poll(&watched, 1, 0) > 0;
}

size_t QueuedBytes(int receive) {
  int bytes = 0;
  ioctl(receive, FIONREAD, &bytes);
  return static_cast<size_t>(bytes);
}

bool SendDescriptor(int queue, int fd, std::string_view note) {
  iovec part{const_cast<char*>(note.data()), note.size()};
  OneDescriptor control;
  msghdr message = Message(part, control);
  if (fd < 0) return send(queue, note.data(), note.size(), MSG_DONTWAIT | MSG_NOSIGNAL) > 0;
  cmsghdr* rights = CMSG_FIRSTHDR(&message);
  rights->cmsg_level = SOL_SOCKET;
  rights->cmsg_type = SCM_RIGHTS;
  rights->cmsg_len = CMSG_LEN(sizeof fd);
  std::memcpy(CMSG_DATA(rights), &fd, sizeof fd);
  return sendmsg(queue, &message, MSG_DONTWAIT | MSG_NOSIGNAL) > 0;
}

void CheckSent(bool is_sent) {
  Checked(is_sent ? 0 : -1,
          errno == ETOOMANYREFS
              ? "this user has too many descriptors in flight (raise ulimit -n): sendmsg"
              : "sendmsg");
}

std::optional<ReceivedDescriptor> ReceiveDescriptor(int queue, std::span<char> buffer) {
  // With no descriptor free, the kernel would close the one in the queue instead of delivering it.
  if (!Fd(fcntl(queue, F_DUPFD_CLOEXEC, 0))) return std::nullopt;

  auto received = ReceiveNote(queue, buffer);
  if (!received || received->fd) return received;
  // Another thread took the last descriptor after all.
  errno = EMFILE;
  return std::nullopt;
}

std::optional<ReceivedDescriptor> ReceiveNote(int queue, std::span<char> buffer) {
  iovec part{buffer.data(), buffer.size()};
  OneDescriptor control;
  msghdr message = Message(part, control);
  // With the padding, a sender could have two descriptors delivered, and the second would leak.
  message.msg_controllen = CMSG_LEN(sizeof(int));
  const ssize_t size = recvmsg(queue, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
  if (size < 0) return std::nullopt;
  int fd = -1;
  if (const cmsghdr* rights = CMSG_FIRSTHDR(&message))
    std::memcpy(&fd, CMSG_DATA(rights), sizeof fd);
  return ReceivedDescriptor{Fd(fd), {buffer.data(), static_cast<size_t>(size)}};
}

void AwaitNote(int queue) {
  pollfd watched{.fd = queue, .events = POLLIN, .revents = 0};
  while (poll(&watched, 1, -1) < 0 && errno == EINTR) continue;
}

Fd PackDescriptors(std::span<const int> fds) {
  DescriptorQueue queue = CreateDescriptorQueue();
  for (const int fd : fds) CheckSent(SendDescriptor(queue.send.get(), fd, "-"));
  return std::move(queue.receive);
}

void UnpackDescriptors(std::span<const int> places) {
  std::array<char, 1> note{};
  for (const int place : places) {
    const auto received = ReceiveDescriptor(place, note);
    Checked(received ? dup3(received->fd.get(), place, O_CLOEXEC) : -1, "unpacking a descriptor");
  }
}

}  // namespace blade::system
