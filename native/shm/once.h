#pragma once

#include <string_view>

#include "shm/segment.h"

namespace blade::shm {

// Gives one process access to the jobs that run once in its generation. Their results are kept in
// the segment's file, past the mapping, so that they can be large and take none of a reader's
// memory permanently.
class Once {
 public:
  enum class Step { kRun, kWait, kDone };

  Once(const Segment& segment, uint32_t slot);

  uint32_t Open(std::string_view name);
  // After kRun the caller must Finish. After kWait, ask again when the slot's futex is woken.
  Step Claim(uint32_t job);
  void Finish(uint32_t job, std::span<const char> result);

  size_t ResultSize(uint32_t job) const;
  void ReadResult(uint32_t job, std::span<char> into) const;

  // The overseer calls this to give the slot its generation's area, if one is left.
  static void Admit(const Segment& segment, uint32_t slot, uint32_t generation);
  // The overseer calls this to offer a dead process's jobs to the others, and then wakes them.
  static void Vacate(const Segment& segment, uint32_t slot);
  // The overseer calls this to forget each generation that has no process and is not the pool's
  // current one.
  static void Collect(const Segment& segment);

 private:
  const Segment& segment_;
  uint32_t slot_;
  uint32_t area_number_;
  OnceArea& area_;
  Directory jobs_;
};

}  // namespace blade::shm
