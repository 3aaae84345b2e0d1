#pragma once

#include <optional>
#include <string>

#include "shm/segment.h"

namespace blade::shm {

struct RequestSnapshot {
  std::string method;
  std::string path;
  uint64_t started;
  uint64_t serial;
};

struct ProcessSnapshot {
  Role role;
  ProcessState state;
  uint32_t index;
  uint32_t pid;
  uint32_t generation;
  uint64_t started_epoch_ms;
  uint8_t status;
  uint64_t served;
  uint32_t in_flight;
  uint32_t waiting;
  uint32_t connections;
  uint32_t upgraded;
  std::optional<RequestSnapshot> oldest;
  std::optional<RequestSnapshot> blocking;
  uint64_t heartbeat;
  double rss_bytes;
  double cpu_ms;
  double load;
  double delay_ms;
};

struct Totals {
  uint64_t requests = 0;
  std::array<uint64_t, kStatusClasses> by_status_class{};
  std::array<uint64_t, kDurationBoundsMicroseconds.size() + 1> by_duration{};
  std::array<uint64_t, kDurationBoundsMicroseconds.size() + 1> nanoseconds_by_duration{};
  double duration_nanoseconds = 0;
  uint64_t bytes_in = 0;
  uint64_t bytes_out = 0;
  uint64_t accepted = 0;
  uint64_t handed_over = 0;
  uint64_t protocol_errors = 0;
  uint64_t dropped = 0;
  uint64_t refused = 0;
  uint64_t slow_requests = 0;
};

// Hands out the slots and reads them. A read never waits for a writer, which may be dead.
class Scoreboard {
 public:
  explicit Scoreboard(const Segment& segment) : board_(segment.scoreboard()) {}

  // Only one process, the overseer, claims and frees.
  uint32_t Claim(Role role, uint32_t index, uint32_t generation);
  void Free(uint32_t slot);

  // Throws for a slot that cannot exist.
  Slot& At(uint32_t slot) const;
  uint32_t SlotsInUse() const { return board_.SlotsInUse(); }
  void Heartbeat(uint32_t slot, double rss_bytes, double cpu_ms, double load);

  std::optional<ProcessSnapshot> Read(uint32_t slot) const;
  Totals Sum() const;

 private:
  ScoreboardLayout& board_;
};

}  // namespace blade::shm
