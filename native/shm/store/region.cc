#include "shm/store/region.h"

#include <sys/mman.h>

#include <stdexcept>
#include <string>

namespace blade::shm {
namespace {

Region RegionOf(const Directory::Record& record) {
  return {record.key.substr(1), kFirstRegion + record.number * Region::kRoom, record.value[0]};
}

}  // namespace

Mapping::Mapping(const Segment& segment, uint64_t offset, size_t bytes) : bytes_(bytes) {
  segment.GrowTo(offset + bytes);
  memory_ = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, segment.fd(),
                 static_cast<off_t>(offset));
  if (memory_ == MAP_FAILED) Checked(-1, "cannot map the shared memory (is ulimit -v set?)");
  madvise(memory_, bytes, MADV_DONTDUMP);
}

Mapping::~Mapping() { munmap(memory_, bytes_); }

Region Region::Open(const Segment& segment, Kind kind, std::string_view name, uint64_t size) {
  Directory directory(segment.stores().regions);
  const auto number = directory.FindOrAdd(static_cast<char>(kind) + std::string(name), 1, size);
  if (const auto record = number ? directory.Find(*number) : std::nullopt) return RegionOf(*record);
  throw std::length_error("no room for '" + std::string(name) + "': a pool can have at most " +
                          std::to_string(kMaxRegions) +
                          " caches and channels, counting those of earlier reloads");
}

std::vector<Region> Region::List(const Segment& segment, Kind kind) {
  std::vector<Region> regions;
  for (const Directory::Record& record : Directory(segment.stores().regions).Records(1)) {
    if (record.key.starts_with(kind)) regions.push_back(RegionOf(record));
  }
  return regions;
}

}  // namespace blade::shm
