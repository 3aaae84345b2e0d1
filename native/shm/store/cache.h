#pragma once

#include <memory>

#include "shm/store/evictor.h"

namespace blade::shm {

// Gives one process a map in shared memory. It has no lock, so nobody ever waits for a process that
// is stopped or dead. A write fills blocks of its own, and takes effect with one compare-and-swap.
class Cache {
 public:
  struct Figures {
    uint64_t hits = 0;
    uint64_t misses = 0;
    uint64_t evictions = 0;
    double fill = 0;
  };

  Cache(const Segment& segment, const Region& region, uint32_t slot)
      : Cache(segment, region, slot, Map(segment, region)) {}
  // Threads can share one mapping. ThreadSanitizer sees no race between two addresses.
  Cache(const Segment& segment, const Region& region, uint32_t slot,
        std::shared_ptr<const Mapping> mapping);

  static std::shared_ptr<const Mapping> Map(const Segment& segment, const Region& region);
  static Figures ReadFigures(const Segment& segment, const Region& region);

  // A key and its value may have this many bytes together.
  size_t largest_entry() const { return largest_entry_; }

  bool Get(const Value& key, Value& value);
  // A `lifetime` is in nanoseconds, and 0 is for ever.
  void Set(const Value& key, const Value& value, uint64_t lifetime);
  bool Add(const Value& key, const Value& value, uint64_t lifetime);
  // Returns the sum, or nothing if the value is no number. Only a new entry gets `lifetime`.
  std::optional<double> Increase(const Value& key, double amount, uint64_t lifetime);
  bool Delete(const Value& key);
  void Clear();

 private:
  class Draft;

  CacheIndex::Place PlaceOf(const Value& key) const;
  void Touch(uint64_t ticket) const;
  // Returns false if another process has changed the key since it was found.
  bool Publish(Draft& draft, const Value& key, const CacheIndex::Found& found);

  CacheGeometry geometry_;
  size_t largest_entry_;
  std::shared_ptr<const Mapping> mapping_;
  CacheHeader& header_;
  CacheCounters& counters_;
  Cell<uint32_t>& writing_;
  std::array<uint64_t, 2> secret_;
  Blocks blocks_;
  CacheIndex index_;
  Evictor evictor_;
  Value number_;
};

}  // namespace blade::shm
