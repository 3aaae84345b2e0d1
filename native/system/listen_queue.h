#pragma once

#include <cstdint>
#include <optional>

namespace blade::system {

struct ListenQueue {
  uint32_t waiting;
  uint32_t backlog;
};

// Returns nothing if `fd` is not a listener, or if the kernel will not tell.
std::optional<ListenQueue> ReadListenQueue(int fd);

}  // namespace blade::system
