#pragma once

#include <vector>

#include "shm/worker_board.h"

namespace blade::transport {

// What this worker makes of the others' scoreboard slots.
class Peers {
 public:
  Peers(const shm::WorkerBoard& board, uint32_t own_slot) : board_(board), own_slot_(own_slot) {}

  // These two are safe from any thread.
  bool AnyServing() const;
  bool AnyAvailable() const;

  // Call it as each request on a kept connection ends. True, now and then, while this worker
  // serves clearly more than its share: that connection should then go to another.
  bool ShouldShed(uint64_t now);

 private:
  const shm::WorkerBoard& board_;
  uint32_t own_slot_;
  uint64_t window_end_ = 0;
  uint64_t kept_requests_ = 0;
  std::vector<uint64_t> counts_at_window_start_;
};

}  // namespace blade::transport
