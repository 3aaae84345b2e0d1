#pragma once

#include "shm/directory.h"
#include "shm/futex.h"
#include "shm/slot_set.h"

// This file lays out the objects of a loader in the segment. Nearly all of that memory stays
// untouched.
namespace blade::shm {

inline constexpr size_t kMebibyte = size_t{1} << 20;

inline constexpr uint32_t kMaxObjects = 4096;
inline constexpr uint32_t kMaxMetrics = 1024;
inline constexpr uint32_t kMaxSeries = 10'000;
inline constexpr uint32_t kMaxOnceNames = 256;
inline constexpr uint32_t kMaxGenerations = 256;
inline constexpr uint32_t kMaxRegions = 256;
inline constexpr uint32_t kMaxRoutes = 512;

// Holds what one process has and awaits of one semaphore.
struct SlotState {
  Word ledger;  // permits.h describes the ledger.
  Word since;   // The process's first waiter began to wait at this time.
  // A permit was set aside for the process at this time. It is 0 once the process has looked.
  Word called;
  std::atomic<uint32_t> waiters;
  std::atomic<uint16_t> extra_patience_ms;
  std::atomic<uint8_t> watching;  // The process will look again soon without being woken.
};

struct WaitingRoom {
  SlotSet waiting;
  std::array<SlotState, kMaxSlots> by_slot;
};

struct ObjectsLayout {
  DirectoryLayout<kMaxObjects, 16 * kMebibyte> directory;
  std::array<WaitingRoom, kMaxObjects> rooms;
};

struct MetricsLayout {
  // A metric's help may change with each reload, so it is kept apart from the metric.
  DirectoryLayout<size_t{4} * kMaxMetrics, 8 * kMebibyte> help_texts;
  DirectoryLayout<kMaxMetrics, 8 * kMebibyte> metrics;
  DirectoryLayout<kMaxSeries, 32 * kMebibyte> series;
  // This holds each slot's part of each gauge.
  std::array<std::array<Cell<double>, kMaxSeries>, kMaxSlots> shares;
};

// Holds what `once` knows about one generation.
struct OnceArea {
  Word bytes_used;  // The results take this much of the area's part of the file.
  std::array<SlotSet, kMaxOnceNames> waiting;
  DirectoryLayout<kMaxOnceNames, kMebibyte / 4> directory;
};

// The overseer lends out the areas. They are numbered from 1 here, so that 0 means no area.
struct OnceLayout {
  std::array<Cell<uint32_t>, kMaxSlots> area_of_slot;
  std::array<Cell<uint8_t>, kMaxGenerations> lent;
  std::array<Cell<uint32_t>, kMaxGenerations> generation;
  std::array<OnceArea, kMaxGenerations> areas;
};

// Caches and channels keep the rest in regions of their own.
struct StoresLayout {
  struct alignas(kCacheLine) Writer {
    Cell<uint32_t> serial;  // The process is making this write to a cache, or none if it is 0.
  };
  std::array<Writer, kMaxSlots> writers;
  DirectoryLayout<kMaxRegions, kMebibyte> regions;
};

struct RoutesLayout {
  std::array<Cell<uint64_t>, 2> marked_at;
  DirectoryLayout<kMaxRoutes, 2 * kMebibyte> directory;
};

struct SharedLayout {
  std::array<Futex, kMaxSlots> futexes;
  ObjectsLayout objects;
  MetricsLayout metrics;
  OnceLayout once;
};

}  // namespace blade::shm
