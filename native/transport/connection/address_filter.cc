#include "transport/connection/address_filter.h"

#include <arpa/inet.h>

#include <algorithm>
#include <cstring>
#include <stdexcept>

namespace blade::transport {

AddressFilter::Address AddressFilter::Mapped(const void* ipv4) {
  Address address{};
  address[10] = address[11] = 0xff;
  std::memcpy(&address[12], ipv4, sizeof(in_addr));
  return address;
}

void AddressFilter::Allow(const std::string& address, unsigned prefix) {
  Address bytes{};
  if (inet_pton(AF_INET, address.c_str(), bytes.data()) == 1 && prefix <= 32) {
    networks_.push_back({Mapped(bytes.data()), prefix + 96});
  } else if (inet_pton(AF_INET6, address.c_str(), bytes.data()) == 1 && prefix <= 128) {
    networks_.push_back({bytes, prefix});
  } else {
    throw std::invalid_argument("not a network: " + address);
  }
}

bool AddressFilter::Allows(const sockaddr_storage& peer) const {
  if (networks_.empty() || peer.ss_family == AF_UNIX) return true;
  Address address{};
  if (peer.ss_family == AF_INET) {
    address = Mapped(&reinterpret_cast<const sockaddr_in&>(peer).sin_addr);
  } else {
    std::memcpy(address.data(), &reinterpret_cast<const sockaddr_in6&>(peer).sin6_addr,
                address.size());
  }
  return Holds(address);
}

bool AddressFilter::Lists(const std::string& address) const {
  Address bytes{};
  if (inet_pton(AF_INET, address.c_str(), bytes.data()) == 1) return Holds(Mapped(bytes.data()));
  return inet_pton(AF_INET6, address.c_str(), bytes.data()) == 1 && Holds(bytes);
}

bool AddressFilter::Holds(const Address& address) const {
  return std::ranges::any_of(networks_, [&](const Network& network) {
    const unsigned whole = network.prefix / 8;
    const unsigned bits = network.prefix % 8;
    return std::memcmp(address.data(), network.address.data(), whole) == 0 &&
           (bits == 0 || (address[whole] ^ network.address[whole]) >> (8 - bits) == 0);
  });
}

}  // namespace blade::transport
