#pragma once

#include <sys/types.h>

#include <cstdint>
#include <optional>
#include <string>

#include "base/fd.h"

namespace blade::system {

struct FileAccess {
  mode_t mode;
  uid_t uid;  // A uid or gid of -1 leaves that one unchanged.
  gid_t gid;
};

struct BoundAddress {
  std::string name;  // This is a path, or a numeric host.
  std::optional<uint16_t> port;
};

Fd ListenUnix(const std::string& path, int backlog, const FileAccess& access);
Fd ListenTcp(const std::string& host, uint16_t port, int backlog, bool ipv6_only);
bool IsSocketLive(const std::string& path);
std::optional<BoundAddress> ListenerAddress(int fd);
// Returns the effective user that the other end of a UNIX socket had when it connected.
uid_t PeerUser(int fd);
Fd AdoptListener(int fd);
void SendDatagram(const std::string& path, const std::string& text);

}  // namespace blade::system
