#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "shm/segment.h"

namespace blade::shm {

struct RouteSnapshot {
  std::string_view name;
  uint64_t requests = 0;
  uint64_t errors = 0;
  uint64_t nanoseconds = 0;
  // These cover only the window.
  uint64_t recent_requests = 0;
  uint64_t recent_errors = 0;
  uint64_t recent_nanoseconds = 0;
  double p50_nanoseconds = 0;
  double p99_nanoseconds = 0;
};

// Counts the pool's requests by route. A route is never removed, so none can push another out.
//
// Now and then the overseer marks each route's totals. What has been counted since the mark before
// the last is the window, which so costs a request nothing.
class Routes {
 public:
  explicit Routes(const Segment& segment)
      : layout_(segment.routes()), directory_(layout_.directory) {}

  // Returns the route's number, or nothing if it is new and there are `limit` routes already.
  std::optional<uint32_t> Open(std::string_view name, uint32_t limit);
  // `route` is a number that Open has returned.
  void Count(uint32_t route, int status, uint64_t nanoseconds);

  void Mark();
  // The window began at this time, or with the pool if that is 0.
  uint64_t window_start() const { return layout_.marked_at[1].Get(); }
  uint64_t last_mark() const { return layout_.marked_at[0].Get(); }
  std::vector<RouteSnapshot> Read() const;
  // Gives the figures of all routes together, with no name.
  RouteSnapshot Sum() const;

 private:
  RoutesLayout& layout_;
  Directory directory_;
  std::vector<Word*> opened_;
};

}  // namespace blade::shm
