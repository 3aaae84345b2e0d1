#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>

namespace blade::shm {

inline constexpr size_t kCacheLine = 64;

// A pool of 1,024 workers has twice as many during a reload, and more while old ones drain.
inline constexpr uint32_t kMaxSlots = 4095;

inline constexpr size_t kMethodRoom = 24;
inline constexpr size_t kPathRoom = 256;
inline constexpr size_t kStatusClasses = 6;
inline constexpr size_t kRestartCauses = 8;
inline constexpr std::array<uint64_t, 16> kDurationBoundsMicroseconds = {
    500,     1'000,   2'500,     5'000,     10'000,    25'000,     50'000,     100'000,
    250'000, 500'000, 1'000'000, 2'500'000, 5'000'000, 10'000'000, 30'000'000, 60'000'000};

// A value with one writer at a time, which therefore needs no locked instruction.
template <typename T>
class Cell {
 public:
  T Get() const { return value_.load(std::memory_order_acquire); }
  void Set(T value) { value_.store(value, std::memory_order_release); }
  void Add(T amount) { Set(value_.load(std::memory_order_relaxed) + amount); }

 private:
  static_assert(std::atomic<T>::is_always_lock_free);
  std::atomic<T> value_;
};

// A program is a process, a job or a one-off command. A release that lacks a role skips its slots.
enum class Role : uint32_t { kWorker, kAuxiliary, kProgram };
enum class ProcessState : uint32_t { kFree, kBooting, kServing, kDraining, kStandby };

// Says who holds a slot. The overseer writes it.
struct alignas(kCacheLine) Holder {
  Cell<ProcessState> state;
  Cell<uint32_t> claims;  // This many processes have claimed the slot.
  Cell<Role> role;
  Cell<uint32_t> index;
  Cell<uint32_t> pid;
  Cell<uint32_t> generation;
  Cell<uint64_t> started_epoch_ms;
  Cell<uint64_t> requests_before;
};

// These counters are never zeroed: each holder counts on from where the last one ended.
struct SlotCounters {
  Cell<uint64_t> requests;
  Cell<uint64_t> bytes_in;
  Cell<uint64_t> bytes_out;
  Cell<uint64_t> accepted;
  Cell<double> duration_nanoseconds;
  std::array<Cell<uint64_t>, kStatusClasses> by_status_class;
  std::array<Cell<uint64_t>, kDurationBoundsMicroseconds.size() + 1> by_duration;
  Cell<uint64_t> handed_over;
  Cell<uint64_t> protocol_errors;
  Cell<uint64_t> dropped;
  Cell<uint64_t> refused;
  std::atomic<uint64_t> slow_requests;  // Two threads add to this.
};

template <size_t Room>
struct SlotText {
  Cell<uint64_t> length;
  std::array<Cell<uint64_t>, Room / sizeof(uint64_t)> words;
};

struct ShownRequest {
  Cell<uint64_t> version;  // This is odd while the rest is being written.
  Cell<uint64_t> started;  // This is 0 when there is no request.
  Cell<uint64_t> serial;
  SlotText<kMethodRoom> method;
  SlotText<kPathRoom> path;
};

struct Slot {
  Holder holder;
  Cell<uint32_t> available;
  Cell<uint32_t> in_flight;
  Cell<uint32_t> waiting;
  Cell<uint32_t> connections;
  Cell<uint32_t> upgraded;
  Cell<uint32_t> own_status;  // This is 0, or kOwnStatus plus the app's status octet.
  SlotCounters counters;
  ShownRequest oldest;
  Cell<uint64_t> heartbeat;
  Cell<double> rss_bytes;
  Cell<double> cpu_ms;
  Cell<double> load;
  ShownRequest blocking;
  Cell<double> delay_ms;
  // This belongs with `counters.by_duration`.
  std::array<Cell<uint64_t>, kDurationBoundsMicroseconds.size() + 1> nanoseconds_by_duration;
  std::array<uint64_t, 46> spare;
};

inline constexpr uint32_t kOwnStatus = 0x100;

// Holds the state of the pool as a whole. The overseer writes it.
struct alignas(kCacheLine) PoolBoard {
  Cell<uint64_t> started_epoch_ms;
  Cell<uint64_t> state;
  Cell<uint64_t> generation;
  Cell<uint64_t> size;
  Cell<uint64_t> reloads;
  Cell<uint64_t> failed_reloads;
  Cell<uint64_t> max_listen_queue;
  Cell<uint64_t> max_active_workers;
  Cell<uint64_t> ceiling_reached;
  Cell<uint64_t> failed_starts;
  Cell<uint64_t> sticky_seats;  // Each seat that sticky clients may be sent to has its bit set.
  std::array<Cell<uint64_t>, kRestartCauses> restarts;
  std::array<uint64_t, 45> spare;
};

struct ScoreboardLayout {
  uint32_t SlotsInUse() const { return std::min(slots_in_use.Get(), kMaxSlots); }

  PoolBoard pool;
  alignas(kCacheLine) Cell<uint32_t> slots_in_use;
  std::array<Slot, kMaxSlots> slots;
};

}  // namespace blade::shm
