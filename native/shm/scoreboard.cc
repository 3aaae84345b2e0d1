#include "shm/scoreboard.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <stdexcept>

#include "base/clock.h"

namespace blade::shm {
namespace {

constexpr int kReadAttempts = 64;

template <size_t Room>
std::string ReadText(const SlotText<Room>& from) {
  std::array<uint64_t, Room / sizeof(uint64_t)> words{};
  for (size_t i = 0; i < words.size(); ++i) words[i] = from.words[i].Get();
  std::string text(std::min<size_t>(from.length.Get(), Room), '\0');
  std::memcpy(text.data(), words.data(), text.size());
  return text;
}

std::optional<RequestSnapshot> ReadRequest(const ShownRequest& shown) {
  for (int attempt = 0; attempt < kReadAttempts; ++attempt) {
    const uint64_t version = shown.version.Get();
    const uint64_t started = shown.started.Get();
    if (started == 0) break;
    RequestSnapshot request{ReadText(shown.method), ReadText(shown.path), started,
                            shown.serial.Get()};
    if (version % 2 == 0 && shown.version.Get() == version) return request;
  }
  return std::nullopt;
}

// The overseer sizes the pool by such figures, and NaN would spread through its sums.
double ReadAmount(const Cell<double>& cell) {
  const double amount = cell.Get();
  return std::isfinite(amount) && amount > 0 ? amount : 0;
}

uint8_t ReadStatus(const Slot& slot, uint32_t in_flight) {
  const uint32_t own = slot.own_status.Get();
  if (own != 0) return static_cast<uint8_t>(own);
  return in_flight > 0 ? 'W' : '_';
}

}  // namespace

uint32_t Scoreboard::Claim(Role role, uint32_t index, uint32_t generation) {
  for (uint32_t number = 0; number < kMaxSlots; ++number) {
    Slot& slot = board_.slots[number];
    Holder& holder = slot.holder;
    if (holder.state.Get() != ProcessState::kFree) continue;
    holder.claims.Add(1);
    holder.role.Set(role);
    holder.index.Set(index);
    holder.pid.Set(0);
    holder.generation.Set(generation);
    holder.started_epoch_ms.Set(EpochMilliseconds());
    holder.requests_before.Set(slot.counters.requests.Get());
    Heartbeat(number, 0, 0, 0);
    if (number >= SlotsInUse()) board_.slots_in_use.Set(number + 1);
    holder.state.Set(ProcessState::kBooting);
    return number;
  }
  throw std::length_error("the scoreboard is full: a pool can have at most " +
                          std::to_string(kMaxSlots) + " workers and auxiliary processes at once");
}

void Scoreboard::Free(uint32_t number) {
  Slot& slot = At(number);
  slot.holder.state.Set(ProcessState::kFree);
  slot.available.Set(0);
  slot.in_flight.Set(0);
  slot.waiting.Set(0);
  slot.connections.Set(0);
  slot.upgraded.Set(0);
  slot.own_status.Set(0);
  slot.delay_ms.Set(0);
  slot.oldest.started.Set(0);
  slot.blocking.started.Set(0);
}

Slot& Scoreboard::At(uint32_t slot) const {
  if (slot >= kMaxSlots) throw std::out_of_range("no scoreboard slot " + std::to_string(slot));
  return board_.slots[slot];
}

void Scoreboard::Heartbeat(uint32_t number, double rss_bytes, double cpu_ms, double load) {
  Slot& slot = At(number);
  slot.rss_bytes.Set(rss_bytes);
  slot.cpu_ms.Set(cpu_ms);
  slot.load.Set(load);
  slot.heartbeat.Set(MonotonicNow());
}

std::optional<ProcessSnapshot> Scoreboard::Read(uint32_t number) const {
  const Slot& slot = At(number);
  const Holder& holder = slot.holder;
  const uint32_t claims = holder.claims.Get();
  const ProcessState state = holder.state.Get();
  const Role role = holder.role.Get();
  if (state == ProcessState::kFree || state > ProcessState::kStandby || role > Role::kProgram) {
    return std::nullopt;
  }
  const uint32_t in_flight = slot.in_flight.Get();
  ProcessSnapshot process{
      .role = role,
      .state = state,
      .index = holder.index.Get(),
      .pid = holder.pid.Get(),
      .generation = holder.generation.Get(),
      .started_epoch_ms = holder.started_epoch_ms.Get(),
      .status = ReadStatus(slot, in_flight),
      .served = slot.counters.requests.Get() - holder.requests_before.Get(),
      .in_flight = in_flight,
      .waiting = slot.waiting.Get(),
      .connections = slot.connections.Get(),
      .upgraded = slot.upgraded.Get(),
      .oldest = ReadRequest(slot.oldest),
      .blocking = ReadRequest(slot.blocking),
      .heartbeat = slot.heartbeat.Get(),
      .rss_bytes = ReadAmount(slot.rss_bytes),
      .cpu_ms = ReadAmount(slot.cpu_ms),
      .load = ReadAmount(slot.load),
      .delay_ms = ReadAmount(slot.delay_ms),
  };
  // The slot changed hands meanwhile, so there was a moment when it was free.
  if (holder.claims.Get() != claims) return std::nullopt;
  return process;
}

Totals Scoreboard::Sum() const {
  Totals totals;
  for (uint32_t slot = 0, end = SlotsInUse(); slot < end; ++slot) {
    const SlotCounters& counters = board_.slots[slot].counters;
    totals.requests += counters.requests.Get();
    for (size_t i = 0; i < totals.by_status_class.size(); ++i) {
      totals.by_status_class[i] += counters.by_status_class[i].Get();
    }
    for (size_t i = 0; i < totals.by_duration.size(); ++i) {
      totals.nanoseconds_by_duration[i] += board_.slots[slot].nanoseconds_by_duration[i].Get();
      totals.by_duration[i] += counters.by_duration[i].Get();
    }
    totals.duration_nanoseconds += counters.duration_nanoseconds.Get();
    totals.bytes_in += counters.bytes_in.Get();
    totals.bytes_out += counters.bytes_out.Get();
    totals.accepted += counters.accepted.Get();
    totals.handed_over += counters.handed_over.Get();
    totals.protocol_errors += counters.protocol_errors.Get();
    totals.dropped += counters.dropped.Get();
    totals.refused += counters.refused.Get();
    totals.slow_requests += counters.slow_requests.load();
  }
  return totals;
}

}  // namespace blade::shm
