#pragma once

#include <sys/socket.h>

#include <array>
#include <cstdint>
#include <string>
#include <vector>

namespace blade::transport {

// Lists the networks that TCP peers may come from. An empty filter lets everyone in.
class AddressFilter {
 public:
  // Throws for an address that is neither IPv4 nor IPv6.
  void Allow(const std::string& address, unsigned prefix);
  bool Allows(const sockaddr_storage& peer) const;
  // Returns whether this text is an address in one of the networks.
  bool Lists(const std::string& address) const;

 private:
  // IPv4 is held in its IPv6-mapped form, which is how a dual-stack listener reports it.
  using Address = std::array<uint8_t, 16>;
  struct Network {
    Address address;
    unsigned prefix;
  };

  static Address Mapped(const void* ipv4);
  bool Holds(const Address& address) const;

  std::vector<Network> networks_;
};

}  // namespace blade::transport
