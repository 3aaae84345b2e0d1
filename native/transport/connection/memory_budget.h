#pragma once

#include <algorithm>

#include "transport/connection/table.h"

namespace blade::transport {

// Says what --max-buffered allows, given how much the connections hold now.
class MemoryBudget {
 public:
  static constexpr size_t kLargestRead = size_t{256} * 1024;

  MemoryBudget(const ConnectionTable& connections, size_t limit)
      : connections_(connections), limit_(limit) {}

  bool IsShort() const { return connections_.buffered() > limit_ / 2; }
  bool IsExceeded() const { return connections_.buffered() > limit_; }
  // Whoever frees memory goes some way under the limit, so as not to be needed again at once.
  bool IsRestored() const { return connections_.buffered() <= limit_ - limit_ / 8; }

  // Returns how much of a body may be unread before its connection is left alone.
  size_t HighWater() const { return IsShort() ? 1 : kHighWater; }
  size_t ReadSize() const {
    return std::clamp<size_t>(limit_ / 8, 1, IsShort() ? kFrugalRead : kLargestRead);
  }

 private:
  static constexpr size_t kHighWater = size_t{128} * 1024;
  static constexpr size_t kFrugalRead = size_t{8} * 1024;

  const ConnectionTable& connections_;
  size_t limit_;
};

}  // namespace blade::transport
