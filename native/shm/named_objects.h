#pragma once

#include <vector>

#include "shm/semaphore.h"

namespace blade::shm {

// Keeps the pool's semaphores and atomics. An initial value counts only when the name is new.
class NamedObjects {
 public:
  explicit NamedObjects(const Segment& segment)
      : segment_(segment), directory_(segment.shared().objects.directory) {}

  Semaphore OpenSemaphore(std::string_view name, uint32_t initial, uint32_t slot, bool reclaim);
  // The word holds an int64_t, and wraps as one.
  Word& OpenAtomic(std::string_view name, int64_t initial);

  // These two list the objects in order of creation. The semaphores' handles act for `slot`.
  std::vector<std::pair<std::string_view, Semaphore>> Semaphores(uint32_t slot) const;
  std::vector<std::pair<std::string_view, int64_t>> Atomics() const;

 private:
  uint32_t Open(char kind, std::string_view name, uint64_t initial);
  Semaphore SemaphoreAt(uint32_t record, Word& state, uint32_t slot, bool reclaim) const;

  const Segment& segment_;
  Directory directory_;
};

}  // namespace blade::shm
