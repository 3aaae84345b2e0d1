#include "shm/worker_board.h"

#include <algorithm>
#include <cstring>

#include "shm/scoreboard.h"

namespace blade::shm {
namespace {

// This is the last of the pool's states, which native/binding/shm/scoreboard.cc names.
constexpr uint64_t kPoolStopping = 3;

template <size_t Room>
void WriteText(SlotText<Room>& to, std::string_view text) {
  const size_t length = std::min(text.size(), Room);
  to.length.Set(length);
  size_t at = 0;
  for (uint64_t word = 0; at + sizeof word <= length; at += sizeof word) {
    std::memcpy(&word, text.data() + at, sizeof word);
    to.words[at / sizeof word].Set(word);
  }
  if (at == length) return;
  uint64_t rest = 0;
  std::memcpy(&rest, text.data() + at, length - at);
  to.words[at / sizeof rest].Set(rest);
}

void WriteRequest(ShownRequest& to, std::string_view method, std::string_view path,
                  uint64_t started, uint64_t serial) {
  // An earlier holder may have died halfway and left the version odd.
  const uint64_t writing = to.version.Get() | 1;
  to.version.Set(writing);
  to.started.Set(started);
  to.serial.Set(serial);
  WriteText(to.method, method);
  WriteText(to.path, path);
  to.version.Set(writing + 1);
}

}  // namespace

WorkerBoard::WorkerBoard(Segment& segment, uint32_t slot)
    : board_(segment.scoreboard()), own_(Scoreboard(segment).At(slot)) {}

void WorkerBoard::SetInFlight(uint32_t requests) {
  own_.in_flight.Set(requests);
  if (requests > 0) return;
  own_.oldest.started.Set(0);
  own_.own_status.Set(0);
}

void WorkerBoard::SetOldest(std::string_view method, std::string_view path, uint64_t started,
                            uint64_t serial) {
  WriteRequest(own_.oldest, method, path, started, serial);
}

void WorkerBoard::SetBlocking(std::string_view method, std::string_view path, uint64_t started,
                              uint64_t serial) {
  WriteRequest(own_.blocking, method, path, started, serial);
}

void WorkerBoard::ClearBlocking() { own_.blocking.started.Set(0); }

void WorkerBoard::SetWaiting(uint32_t requests) { own_.waiting.Set(requests); }
void WorkerBoard::SetConnections(uint32_t connections) { own_.connections.Set(connections); }

void WorkerBoard::CountRequest(int status, uint64_t nanoseconds) {
  SlotCounters& counters = own_.counters;
  size_t bucket = 0;
  while (bucket < kDurationBoundsMicroseconds.size() &&
         nanoseconds > kDurationBoundsMicroseconds[bucket] * 1000) {
    ++bucket;
  }
  counters.by_duration[bucket].Add(1);
  own_.nanoseconds_by_duration[bucket].Add(nanoseconds);
  counters.duration_nanoseconds.Add(static_cast<double>(nanoseconds));
  // HTTP has clients treat a status above 599 as a 5xx.
  counters.by_status_class[static_cast<size_t>(std::clamp(status / 100, 0, 5))].Add(1);
  counters.requests.Add(1);
}

void WorkerBoard::CountBytesIn(uint64_t bytes) { own_.counters.bytes_in.Add(bytes); }
void WorkerBoard::CountBytesOut(uint64_t bytes) { own_.counters.bytes_out.Add(bytes); }
void WorkerBoard::CountAccepted() { own_.counters.accepted.Add(1); }
void WorkerBoard::CountHandedOver() { own_.counters.handed_over.Add(1); }
void WorkerBoard::CountProtocolError() { own_.counters.protocol_errors.Add(1); }
void WorkerBoard::CountDropped() { own_.counters.dropped.Add(1); }
void WorkerBoard::CountRefused() { own_.counters.refused.Add(1); }

bool WorkerBoard::IsServing() const { return own_.holder.state.Get() == ProcessState::kServing; }

bool WorkerBoard::IsDraining() const { return own_.holder.state.Get() == ProcessState::kDraining; }

bool WorkerBoard::PoolIsStopping() const { return board_.pool.state.Get() == kPoolStopping; }

void WorkerBoard::SetAvailable(bool available) { own_.available.Set(available ? 1 : 0); }

uint64_t WorkerBoard::StickySeats() const { return board_.pool.sticky_seats.Get(); }

uint32_t WorkerBoard::SlotsInUse() const { return board_.SlotsInUse(); }

WorkerBoard::Worker WorkerBoard::ReadWorker(uint32_t slot) const {
  const Slot& worker = board_.slots[slot];
  const bool is_other_worker = &worker != &own_ && worker.holder.role.Get() == Role::kWorker;
  const ProcessState state = is_other_worker ? worker.holder.state.Get() : ProcessState::kFree;
  return {
      .serving = state == ProcessState::kServing,
      .available = worker.available.Get() != 0,
      .booting = state == ProcessState::kBooting,
      .leaves_connections = state > ProcessState::kServing && worker.connections.Get() > 0,
      .requests = worker.counters.requests.Get(),
  };
}

}  // namespace blade::shm
