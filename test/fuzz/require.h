#pragma once

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <string_view>

// A broken promise is a crash, which is what libFuzzer looks for.
#define REQUIRE(...) \
  ((__VA_ARGS__) ? void() : (std::fputs("not so: " #__VA_ARGS__ "\n", stderr), std::abort()))

inline std::string_view AsText(const uint8_t* data, size_t size) {
  return {reinterpret_cast<const char*>(data), size};
}
