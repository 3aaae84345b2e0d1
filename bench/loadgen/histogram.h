#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <vector>

namespace loadgen {

// Percentiles to within 1%, in constant memory.
class Histogram {
 public:
  void Add(uint64_t value) {
    const uint64_t shift = std::max<uint64_t>(std::bit_width(value), kBits) - kBits;
    ++buckets_[(shift << kBits) + (value >> shift)];
    ++count_;
    max_ = std::max(max_, value);
  }

  uint64_t Percentile(double percent) const {
    const auto rank = static_cast<uint64_t>(std::ceil(static_cast<double>(count_) * percent / 100));
    uint64_t seen = 0;
    for (uint64_t index = 0; index < buckets_.size(); ++index) {
      seen += buckets_[index];
      if (seen < rank) continue;
      const uint64_t top = ((index % (1 << kBits) + 1) << (index >> kBits)) - 1;
      return std::min(top, max_);
    }
    return max_;
  }

  uint64_t count() const { return count_; }

 private:
  static constexpr uint64_t kBits = 8;
  std::vector<uint64_t> buckets_ = std::vector<uint64_t>(64 << kBits);
  uint64_t count_ = 0;
  uint64_t max_ = 0;
};

}  // namespace loadgen
