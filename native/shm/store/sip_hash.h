#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <span>

namespace blade::shm {

// Computes SipHash-1-3 of `words` and then `last`, which must hold their length. Whoever lacks the
// secret cannot choose keys that collide.
inline uint64_t SipHash(std::array<uint64_t, 2> secret, std::span<const uint64_t> words,
                        uint64_t last) {
  uint64_t a = secret[0] ^ 0x736f'6d65'7073'6575;
  uint64_t b = secret[1] ^ 0x646f'7261'6e64'6f6d;
  uint64_t c = secret[0] ^ 0x6c79'6765'6e65'7261;
  uint64_t d = secret[1] ^ 0x7465'6462'7974'6573;
  const auto mix = [&] {
    a += b;
    c += d;
    b = std::rotl(b, 13) ^ a;
    d = std::rotl(d, 16) ^ c;
    a = std::rotl(a, 32) + d;
    c += b;
    b = std::rotl(b, 17) ^ c;
    d = std::rotl(d, 21) ^ a;
    c = std::rotl(c, 32);
  };
  const auto absorb = [&](uint64_t word) {
    d ^= word;
    mix();
    a ^= word;
  };
  for (const uint64_t word : words) absorb(word);
  absorb(last);
  c ^= 0xff;
  for (int round = 0; round < 3; ++round) mix();
  return a ^ b ^ c ^ d;
}

}  // namespace blade::shm
