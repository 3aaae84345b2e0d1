#include "system/sockets.h"

#include <fcntl.h>
#include <netdb.h>
#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <array>
#include <cstddef>
#include <cstring>
#include <memory>
#include <stdexcept>

#include "system/descriptors.h"

namespace blade::system {
namespace {

constexpr size_t kPathOffset = offsetof(sockaddr_un, sun_path);

class UnixAddress {
 public:
  explicit UnixAddress(const std::string& path) : size_(kPathOffset + path.size()) {
    if (path.size() >= sizeof address_.sun_path) {
      throw std::system_error(ENAMETOOLONG, std::generic_category(), "socket path");
    }
    address_.sun_family = AF_UNIX;
    path.copy(address_.sun_path, path.size());
  }

  const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&address_); }
  socklen_t size() const { return static_cast<socklen_t>(size_); }

 private:
  sockaddr_un address_{};
  size_t size_;
};

Fd NewSocket(int family, int type) {
  return Fd(Checked(socket(family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0), "socket"));
}

void SetOption(const Fd& fd, int level, int name, int value) {
  Checked(setsockopt(fd.get(), level, name, &value, sizeof value), "setsockopt");
}

bool HasOption(int fd, int name, int expected) {
  int value = 0;
  socklen_t size = sizeof value;
  return getsockopt(fd, SOL_SOCKET, name, &value, &size) == 0 && value == expected;
}

std::string PathOf(const sockaddr_un& address, size_t size) {
  if (size <= kPathOffset) return {};
  const size_t length = size - kPathOffset;
  if (address.sun_path[0] != '\0') return {address.sun_path, strnlen(address.sun_path, length)};
  std::string abstract(address.sun_path, length);
  abstract[0] = '@';
  return abstract;
}

// Whoever can write to the directory may have put another file under the name since the bind.
void GiveSocketFile(const std::string& path, const FileAccess& access) {
  const Fd file(Checked(open(path.c_str(), O_PATH | O_NOFOLLOW | O_CLOEXEC), "chown"));
  struct stat found {};
  Checked(fstat(file.get(), &found), "chown");
  if (!S_ISSOCK(found.st_mode) || found.st_nlink != 1) {
    throw std::system_error(EEXIST, std::generic_category(), "another file took its place");
  }
  Checked(fchownat(file.get(), "", access.uid, access.gid, AT_EMPTY_PATH), "chown");
}

}  // namespace

Fd ListenUnix(const std::string& path, int backlog, const FileAccess& access) {
  const UnixAddress address(path);
  Fd fd = NewSocket(AF_UNIX, SOCK_STREAM);

  // The umask sets the mode, as chmod would follow a symlink that someone swapped in after the
  // bind.
  const mode_t mask = umask(~access.mode & 0777);
  const int bound = bind(fd.get(), address.get(), address.size());
  umask(mask);
  Checked(bound, "bind");

  try {
    if (access.uid != static_cast<uid_t>(-1) || access.gid != static_cast<gid_t>(-1)) {
      GiveSocketFile(path, access);
    }
    Checked(listen(fd.get(), backlog), "listen");
  } catch (const std::system_error&) {
    unlink(path.c_str());
    throw;
  }
  return fd;
}

Fd ListenTcp(const std::string& host, uint16_t port, int backlog, bool ipv6_only) {
  addrinfo hints{};
  hints.ai_socktype = SOCK_STREAM;
  hints.ai_flags = AI_NUMERICSERV;
  addrinfo* first = nullptr;
  const int status = getaddrinfo(host.c_str(), std::to_string(port).c_str(), &hints, &first);
  if (status != 0) throw std::runtime_error(gai_strerror(status));
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> found(first, freeaddrinfo);

  // Web servers mostly reach a name such as localhost over IPv4.
  const addrinfo* chosen = first;
  while (chosen != nullptr && chosen->ai_family != AF_INET) chosen = chosen->ai_next;
  if (chosen == nullptr) chosen = first;

  Fd fd = NewSocket(chosen->ai_family, SOCK_STREAM);
  SetOption(fd, SOL_SOCKET, SO_REUSEADDR, 1);
  if (chosen->ai_family == AF_INET6) SetOption(fd, IPPROTO_IPV6, IPV6_V6ONLY, ipv6_only ? 1 : 0);
  Checked(bind(fd.get(), chosen->ai_addr, chosen->ai_addrlen), "bind");
  Checked(listen(fd.get(), backlog), "listen");
  return fd;
}

bool IsSocketLive(const std::string& path) {
  const UnixAddress address(path);
  const Fd fd = NewSocket(AF_UNIX, SOCK_STREAM);
  const int result = connect(fd.get(), address.get(), address.size());
  // A full queue, or a socket of another type, has an owner too.
  if (result == 0 || errno == EAGAIN || errno == EPROTOTYPE) return true;
  if (errno != ECONNREFUSED && errno != ENOENT) Checked(result, "connect");
  return false;
}

std::optional<BoundAddress> ListenerAddress(int fd) {
  if (!HasOption(fd, SO_ACCEPTCONN, 1) || !HasOption(fd, SO_TYPE, SOCK_STREAM)) return {};
  sockaddr_storage storage{};
  auto* address = reinterpret_cast<sockaddr*>(&storage);
  socklen_t size = sizeof storage;
  Checked(getsockname(fd, address, &size), "getsockname");
  if (storage.ss_family == AF_UNIX) {
    return BoundAddress{PathOf(reinterpret_cast<const sockaddr_un&>(storage), size), {}};
  }

  std::array<char, NI_MAXHOST> host{};
  if (getnameinfo(address, size, host.data(), host.size(), nullptr, 0, NI_NUMERICHOST) != 0) {
    return {};
  }
  const in_port_t port = storage.ss_family == AF_INET
                             ? reinterpret_cast<const sockaddr_in&>(storage).sin_port
                             : reinterpret_cast<const sockaddr_in6&>(storage).sin6_port;
  return BoundAddress{host.data(), ntohs(port)};
}

uid_t PeerUser(int fd) {
  ucred peer{};
  socklen_t size = sizeof peer;
  Checked(getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size), "getsockopt");
  return peer.uid;
}

Fd AdoptListener(int fd) {
  Fd adopted(Checked(fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1), "fcntl"));
  // spawn-fcgi and mod_fcgid pass a blocking socket, where the loser of an accept would hang.
  const int flags = Checked(fcntl(adopted.get(), F_GETFL), "fcntl");
  Checked(fcntl(adopted.get(), F_SETFL, flags | O_NONBLOCK), "fcntl");
  ReplaceWithNull(fd);
  return adopted;
}

void SendDatagram(const std::string& path, const std::string& text) {
  std::string name = path;
  if (name.starts_with('@')) name[0] = '\0';
  const UnixAddress address(name);
  const Fd fd = NewSocket(AF_UNIX, SOCK_DGRAM);
  const ssize_t sent =
      sendto(fd.get(), text.data(), text.size(), MSG_NOSIGNAL, address.get(), address.size());
  Checked(static_cast<int>(sent), "sendto");
}

}  // namespace blade::system
