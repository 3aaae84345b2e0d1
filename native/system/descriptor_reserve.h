#pragma once

#include <cstddef>

namespace blade::system {

// Returns how many descriptors this process may have. A user other than root may have as many in
// flight, over all its processes.
size_t DescriptorLimit();

// Keeps connections from taking a process's last descriptors, which the app needs for its files and
// the overseer for its children. The kernel gives out the lowest free number, so that number tells
// how many are in use, and no system call is needed while there are plenty.
class DescriptorReserve {
 public:
  static constexpr size_t kSize = 64;

  void NoteTaken(int fd) { has_been_near_ |= IsReserved(fd + 1); }
  void NoteNoneLeft() { has_been_near_ = true; }
  bool IsReached();

 private:
  bool IsReserved(int fd) const { return static_cast<size_t>(fd) + kSize >= limit_; }

  size_t limit_ = DescriptorLimit();
  // This stays set, since from then on a low descriptor may only be a gap among those in use.
  bool has_been_near_ = false;
};

}  // namespace blade::system
