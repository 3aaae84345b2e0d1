#pragma once

#include <unistd.h>

#include "base/clock.h"
#include "check.h"

// Fails the test if the condition does not come true in time.
template <typename Condition>
void WaitFor(const Condition& condition) {
  const uint64_t deadline = blade::MonotonicNow() + 30 * blade::kSecond;
  while (!condition()) {
    CHECK(blade::MonotonicNow() < deadline);
    usleep(50);
  }
}
