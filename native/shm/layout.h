#pragma once

#include "shm/scoreboard_layout.h"
#include "shm/shared_layout.h"

// The segment is a stored format: during an upgrade, two releases use one segment at once. So its
// layout only grows, and zero must be the right first value of whatever is added.
//  - A new region goes at the end of Layout, and a new field takes the start of a `spare` array.
//    Either raises kLayoutVersion.
//  - An older overseer does not know of it, so it cannot clean up there after a dead process.
//  - Any other change must raise kOldestLayout too, and a pool then needs a restart to cross it.
namespace blade::shm {

inline constexpr uint32_t kLayoutVersion = 2;
// This release can share a segment with those that have this layout or a later one.
inline constexpr uint32_t kOldestLayout = 1;

struct Layout {
  uint64_t magic;
  ScoreboardLayout scoreboard;
  SharedLayout shared;
  StoresLayout stores;
  RoutesLayout routes;
};

// Beyond the Layout, the file has the results of `once`, then the monitor's past, then the regions.
inline constexpr uint64_t kPastAt = uint64_t{3} << 39;
inline constexpr uint64_t kFirstRegion = uint64_t{2} << 40;

// These fail if something that a released layout has placed moves.
static_assert(sizeof(PoolBoard) == 512 && offsetof(PoolBoard, restarts) == 88);
static_assert(sizeof(Slot) == 1536 && offsetof(Slot, counters) == 88);
static_assert(offsetof(Slot, oldest) == 352 && offsetof(Slot, blocking) == 704);
static_assert(offsetof(Layout, shared) == 6'290'560);
static_assert(offsetof(SharedLayout, metrics) == 555'663'424);
static_assert(offsetof(SharedLayout, once) == 933'716'224);
static_assert(sizeof(StoresLayout) == 1'312'768);
static_assert(sizeof(RoutesLayout) == 2'101'376);
static_assert(sizeof(SharedLayout) == 1'034'954'240);

}  // namespace blade::shm
