#pragma once

#include <functional>
#include <vector>

#include "shm/worker_board.h"

namespace blade::transport {

// Compares this worker with the others, by their scoreboard slots.
class OtherWorkers {
 public:
  OtherWorkers(const shm::WorkerBoard& board, uint32_t own_slot)
      : board_(board), own_slot_(own_slot) {}

  // These four read only the scoreboard, and need no lock.
  bool AnyServing() const { return Any(&Worker::serving); }
  bool AnyAvailable() const {
    return Any([](const Worker& worker) { return worker.serving && worker.available; });
  }
  bool AnyBooting() const { return Any(&Worker::booting); }
  bool AnyLeavingConnections() const { return Any(&Worker::leaves_connections); }

  // Call this as each request on a kept connection ends. Now and then it returns true, while this
  // worker serves clearly more than its share. That connection should then go to another worker.
  bool ShouldShed(uint64_t now);

 private:
  using Worker = shm::WorkerBoard::Worker;

  template <typename Condition>
  bool Any(Condition condition) const {
    for (uint32_t slot = 0, end = board_.SlotsInUse(); slot < end; ++slot) {
      if (std::invoke(condition, board_.ReadWorker(slot))) return true;
    }
    return false;
  }

  bool IsAhead() const;

  const shm::WorkerBoard& board_;
  uint32_t own_slot_;
  uint64_t kept_requests_ = 0;
  // Each slot had served this many requests at the last comparison.
  std::vector<uint64_t> served_before_;
  uint64_t next_comparison_ = 0;
};

}  // namespace blade::transport
