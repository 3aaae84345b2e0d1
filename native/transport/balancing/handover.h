#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "base/fd.h"
#include "transport/connection/connection.h"

namespace blade::transport {

// Carries connections between workers, in one socket pair that every worker can write and read. The
// overseer keeps it open, so what is in it outlives the sender. This struct owns no descriptor.
struct Handover {
  // A connection's note has a time and a protocol, and then the input that it carries.
  static constexpr size_t kNoteHeadSize = sizeof(uint64_t) + 1;
  static constexpr size_t kBufferSize = kNoteHeadSize + Connection::kMaxCarried;

  struct Arrival {
    Fd socket;
    protocol::Protocol protocol = protocol::Protocol::kFastCgi;
    // The connection's next request began to wait at this time. It is 0 if none is known to wait.
    uint64_t waiting_since = 0;
    std::string_view carried{};
  };

  // The caller keeps the descriptors open for the life of the pool.
  static Handover Create();

  // Returns false when the queue is full. Otherwise the caller must stop watching `socket` and
  // close it.
  bool Send(int socket, protocol::Protocol protocol, uint64_t waiting_since,
            std::string_view carried) const;
  // Returns nothing, with errno set, when the queue is empty or this process has no descriptor to
  // spare. `buffer` holds at least kBufferSize.
  std::optional<Arrival> Receive(std::span<char> buffer) const;

  int send_fd = -1;
  int receive_fd = -1;
  int bell_fd = -1;
};

// Wakes every worker that has room, to look at the listeners and the queue.
void RingBell(int bell_fd);

}  // namespace blade::transport
