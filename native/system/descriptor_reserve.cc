#include "system/descriptor_reserve.h"

#include <sys/eventfd.h>
#include <sys/resource.h>

#include "base/fd.h"

namespace blade::system {

size_t DescriptorLimit() {
  rlimit limit{};
  getrlimit(RLIMIT_NOFILE, &limit);
  return limit.rlim_cur;
}

bool DescriptorReserve::IsReached() {
  if (!has_been_near_) return false;
  // The limit can be changed from outside, with prlimit.
  limit_ = DescriptorLimit();
  const Fd lowest_free(eventfd(0, EFD_CLOEXEC));
  return !lowest_free || IsReserved(lowest_free.get());
}

}  // namespace blade::system
