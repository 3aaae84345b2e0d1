#pragma once

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <stdexcept>
#include <string>

#include "base/fd.h"

namespace loadgen {

// A server on this machine: a UNIX socket's path, or a port on loopback.
class Target {
 public:
  explicit Target(const std::string& address) {
    if (address.find_first_not_of("0123456789") == std::string::npos) {
      if (address.size() > 5 || std::stoi(address) > UINT16_MAX) {
        throw std::invalid_argument("no such port: " + address);
      }
      auto& tcp = reinterpret_cast<sockaddr_in&>(address_);
      tcp.sin_family = AF_INET;
      tcp.sin_port = htons(static_cast<uint16_t>(std::stoi(address)));
      tcp.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
      size_ = sizeof tcp;
    } else {
      auto& local = reinterpret_cast<sockaddr_un&>(address_);
      if (address.size() >= sizeof local.sun_path) throw std::invalid_argument("path too long");
      local.sun_family = AF_UNIX;
      address.copy(local.sun_path, address.size());
      size_ = sizeof local;
    }
  }

  // Leaves errno set when it gives no descriptor.
  blade::Fd Connect() const {
    blade::Fd fd(
        blade::Checked(socket(address_.ss_family, SOCK_STREAM | SOCK_NONBLOCK, 0), "socket"));
    const int on = 1;
    if (address_.ss_family == AF_INET)
      setsockopt(fd.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    const auto* address = reinterpret_cast<const sockaddr*>(&address_);
    if (connect(fd.get(), address, size_) < 0 && errno != EINPROGRESS) fd.Reset();
    return fd;
  }

 private:
  sockaddr_storage address_{};
  socklen_t size_ = 0;
};

}  // namespace loadgen
