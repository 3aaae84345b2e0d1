#pragma once

#include "base/fd.h"
#include "shm/layout.h"

namespace blade::shm {

// Maps the memory that a pool shares, which is an anonymous file that children inherit. All zeroes
// is the valid first state of everything in it, so a page costs nothing until it is used.
//
// Any child can write anywhere in it, and the overseer may be root. So whatever is read from it as
// an index or a length is loaded once and checked, and a record that fails the check is skipped.
class Segment {
 public:
  // Creates a segment.
  Segment();
  // Maps the segment behind `fd`, which stays the caller's to close. One that an older release has
  // made grows to this layout's size. An overseer that takes over has compared the layouts, and
  // says that it `is_known`, since a child can overwrite the segment's own mark.
  explicit Segment(int fd, bool is_known = false);
  Segment(const Segment&) = delete;
  Segment& operator=(const Segment&) = delete;
  ~Segment();

  int fd() const { return fd_; }
  ScoreboardLayout& scoreboard() const { return layout_->scoreboard; }
  SharedLayout& shared() const { return layout_->shared; }
  StoresLayout& stores() const { return layout_->stores; }
  RoutesLayout& routes() const { return layout_->routes; }

  // Makes the file at least this long.
  void GrowTo(uint64_t bytes) const;

  // The file may grow past this size, to hold data that is read and written without being mapped.
  static constexpr size_t MappedBytes() { return sizeof(Layout); }

 private:
  void Map();

  Fd created_;
  int fd_;
  Layout* layout_ = nullptr;
};

// Returns the milliseconds since 1970.
uint64_t EpochMilliseconds();

}  // namespace blade::shm
