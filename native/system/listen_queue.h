#pragma once

#include <cstdint>
#include <optional>

namespace blade::system {

struct ListenQueue {
  uint32_t waiting;
  uint32_t backlog;
};

// Empty if `fd` is no listener, or the kernel will not tell.
std::optional<ListenQueue> ReadListenQueue(int fd);

}  // namespace blade::system
