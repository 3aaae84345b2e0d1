#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "shm/segment.h"

namespace blade::shm {

// Maps a part of the segment's file that lies beyond its Layout.
class Mapping {
 public:
  Mapping(const Segment& segment, uint64_t offset, size_t bytes);
  Mapping(const Mapping&) = delete;
  Mapping& operator=(const Mapping&) = delete;
  ~Mapping();

  template <typename T>
  T* At(size_t offset = 0) const {
    return reinterpret_cast<T*>(static_cast<char*>(memory_) + offset);
  }

 private:
  void* memory_;
  size_t bytes_;
};

// Each cache and each channel has a region of the file, which is all zeroes until it is used.
struct Region {
  static constexpr uint64_t kRoom = uint64_t{32} << 30;
  enum Kind : char { kCache = 'c', kChannel = 'h' };

  // `size` counts only when the name is new.
  static Region Open(const Segment& segment, Kind kind, std::string_view name, uint64_t size);
  static std::vector<Region> List(const Segment& segment, Kind kind);

  std::string_view name;
  uint64_t offset;
  uint64_t size;
};

}  // namespace blade::shm
