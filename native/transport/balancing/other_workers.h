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
  // Returns true while this worker has lately served clearly more than its share, and so should
  // accept less.
  bool ShouldRest(uint64_t now);

 private:
  using Worker = shm::WorkerBoard::Worker;

  template <typename Condition>
  bool Any(Condition condition) const {
    for (uint32_t slot = 0, end = board_.SlotsInUse(); slot < end; ++slot) {
      if (std::invoke(condition, board_.ReadWorker(slot))) return true;
    }
    return false;
  }

  // Holds each slot's count of requests at some moment.
  struct Baseline {
    std::vector<uint64_t> counts;
    uint64_t expires = 0;
  };

  bool IsAheadSince(const Baseline& baseline, uint64_t slack) const;
  void Renew(Baseline& baseline, uint64_t expires) const;

  const shm::WorkerBoard& board_;
  uint32_t own_slot_;
  uint64_t kept_requests_ = 0;
  Baseline shedding_;
  Baseline resting_;
};

}  // namespace blade::transport
