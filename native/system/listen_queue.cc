#include "system/listen_queue.h"

#include <fcntl.h>
#include <linux/netlink.h>
#include <linux/rtnetlink.h>
#include <linux/sock_diag.h>
#include <linux/unix_diag.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <array>
#include <cstring>

#include "base/fd.h"

namespace blade::system {
namespace {

// For a listener, the kernel puts the queue and the backlog in tcpi_unacked and tcpi_sacked.
std::optional<ListenQueue> ReadTcpQueue(int fd) {
  tcp_info info{};
  socklen_t size = sizeof info;
  if (getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &size) < 0) return {};
  if (info.tcpi_state != TCP_LISTEN) return {};
  return ListenQueue{info.tcpi_unacked, info.tcpi_sacked};
}

// This makes the system call directly, as linking to fstat would require glibc 2.33.
std::optional<uint32_t> InodeOf(int fd) {
  struct statx status {};
  if (syscall(SYS_statx, fd, "", AT_EMPTY_PATH, STATX_INO, &status) < 0) return {};
  return static_cast<uint32_t>(status.stx_ino);
}

std::optional<ListenQueue> ReadUnixQueue(int fd) {
  const std::optional<uint32_t> inode = InodeOf(fd);
  const Fd netlink(socket(AF_NETLINK, SOCK_DGRAM | SOCK_CLOEXEC, NETLINK_SOCK_DIAG));
  if (!inode || !netlink) return {};

  struct {
    nlmsghdr header;
    unix_diag_req body;
  } request{};
  request.header.nlmsg_len = sizeof request;
  request.header.nlmsg_type = SOCK_DIAG_BY_FAMILY;
  request.header.nlmsg_flags = NLM_F_REQUEST;
  request.body.sdiag_family = AF_UNIX;
  request.body.udiag_ino = *inode;
  request.body.udiag_show = UDIAG_SHOW_RQLEN;
  request.body.udiag_cookie[0] = request.body.udiag_cookie[1] = ~0U;  // This matches any cookie.
  if (send(netlink.get(), &request, sizeof request, 0) < 0) return {};

  // The kernel has answered by the time that send returns.
  struct {
    nlmsghdr header;
    unix_diag_msg body;
    std::array<char, 256> attributes;
  } reply{};
  const ssize_t received = recv(netlink.get(), &reply, sizeof reply, MSG_DONTWAIT);
  constexpr ssize_t kHead = sizeof reply.header + sizeof reply.body;
  if (received < kHead || reply.header.nlmsg_type != SOCK_DIAG_BY_FAMILY) return {};
  if (reply.body.udiag_state != TCP_LISTEN) return {};

  const auto end = static_cast<size_t>(received - kHead);
  rtattr attribute{};
  unix_diag_rqlen queue{};
  for (size_t at = 0; at + sizeof attribute + sizeof queue <= end;) {
    std::memcpy(&attribute, &reply.attributes[at], sizeof attribute);
    if (attribute.rta_len < sizeof attribute) break;
    if (attribute.rta_type == UNIX_DIAG_RQLEN) {
      std::memcpy(&queue, &reply.attributes[at + sizeof attribute], sizeof queue);
      return ListenQueue{queue.udiag_rqueue, queue.udiag_wqueue};
    }
    at += RTA_ALIGN(attribute.rta_len);
  }
  return {};
}

}  // namespace

std::optional<ListenQueue> ReadListenQueue(int fd) {
  int family = 0;
  socklen_t size = sizeof family;
  if (getsockopt(fd, SOL_SOCKET, SO_DOMAIN, &family, &size) < 0) return {};
  return family == AF_UNIX ? ReadUnixQueue(fd) : ReadTcpQueue(fd);
}

}  // namespace blade::system
