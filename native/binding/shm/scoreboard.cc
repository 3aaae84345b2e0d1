#include "shm/scoreboard.h"

#include "base/clock.h"
#include "binding/exports.h"
#include "binding/shm/segment.h"
#include "shm/slot_lifetime.h"

namespace blade::binding {
namespace {

using shm::PoolBoard;
using shm::Scoreboard;

constexpr std::array kRoles = {"worker", "auxiliary", "program"};
// These names follow ProcessState, starting at kBooting.
constexpr std::array kProcessStates = {"booting", "serving", "draining", "standby"};
constexpr std::array kPoolStates = {"booting", "serving", "reloading", "stopping"};
constexpr std::array<const char*, shm::kRestartCauses> kRestartCauses = {
    "crash", "stall", "reload", "max-requests", "max-memory", "max-age", "retire", "unhealthy"};

constexpr std::pair<const char*, shm::Cell<uint64_t> PoolBoard::*> kPoolNumbers[] = {
    {"generation", &PoolBoard::generation},
    {"size", &PoolBoard::size},
    {"reloads", &PoolBoard::reloads},
    {"failedReloads", &PoolBoard::failed_reloads},
    {"maxListenQueue", &PoolBoard::max_listen_queue},
    {"maxActiveWorkers", &PoolBoard::max_active_workers},
    {"ceilingReached", &PoolBoard::ceiling_reached},
    {"failedStarts", &PoolBoard::failed_starts},
};

template <typename T>
void SetIfGiven(shm::Cell<T>& cell, Napi::Value value) {
  if (!value.IsUndefined()) cell.Set(static_cast<T>(value.As<Napi::Number>().Int64Value()));
}

double MillisecondsSince(uint64_t then) {
  const uint64_t now = MonotonicNow();
  return now > then ? static_cast<double>(now - then) / kMillisecond : 0;
}

Napi::Value Latin1(Napi::Env env, const std::string& text) {
  napi_value value = nullptr;
  NAPI_THROW_IF_FAILED(env, napi_create_string_latin1(env, text.data(), text.size(), &value), {});
  return {env, value};
}

Napi::Value ToObject(Napi::Env env, const std::optional<shm::RequestSnapshot>& request) {
  if (!request) return env.Undefined();
  Napi::Object object = Napi::Object::New(env);
  object.Set("method", Latin1(env, request->method));
  object.Set("path", Latin1(env, request->path));
  object.Set("ageMs", MillisecondsSince(request->started));
  object.Set("serial", request->serial);
  return object;
}

Napi::Value ToObject(Napi::Env env, uint32_t slot, const shm::ProcessSnapshot& process) {
  Napi::Object object = Napi::Object::New(env);
  object.Set("slot", slot);
  object.Set("role", kRoles.at(static_cast<size_t>(process.role)));
  object.Set("index", process.index);
  object.Set("pid", process.pid);
  object.Set("generation", process.generation);
  object.Set("state", kProcessStates.at(static_cast<size_t>(process.state) - 1));
  object.Set("startedAt", process.started_epoch_ms);
  object.Set("status", process.status);
  object.Set("served", process.served);
  object.Set("inFlight", process.in_flight);
  object.Set("waiting", process.waiting);
  object.Set("connections", process.connections);
  object.Set("upgraded", process.upgraded);
  object.Set("oldest", ToObject(env, process.oldest));
  object.Set("blocking", ToObject(env, process.blocking));
  object.Set("heartbeatAgeMs", MillisecondsSince(process.heartbeat));
  object.Set("rssBytes", process.rss_bytes);
  object.Set("cpuMs", process.cpu_ms);
  object.Set("load", process.load);
  object.Set("delayMs", process.delay_ms);
  return object;
}

void UpdateHolder(shm::Holder& holder, Napi::Object change) {
  SetIfGiven(holder.pid, change.Get("pid"));
  if (const Napi::Value state = change.Get("state"); !state.IsUndefined()) {
    holder.state.Set(static_cast<shm::ProcessState>(IndexOf(kProcessStates, state) + 1));
  }
}

void UpdatePool(PoolBoard& pool, Napi::Object change) {
  for (const auto& [name, cell] : kPoolNumbers) SetIfGiven(pool.*cell, change.Get(name));
  if (const Napi::Value restarts = change.Get("restarts"); !restarts.IsUndefined()) {
    for (size_t i = 0; i < kRestartCauses.size(); ++i) {
      SetIfGiven(pool.restarts[i], restarts.As<Napi::Object>().Get(kRestartCauses[i]));
    }
  }
  if (const Napi::Value state = change.Get("state"); !state.IsUndefined()) {
    pool.state.Set(IndexOf(kPoolStates, state));
  }
}

Napi::Value ToObject(Napi::Env env, const PoolBoard& pool) {
  Napi::Object object = Napi::Object::New(env);
  object.Set("startedAt", pool.started_epoch_ms.Get());
  const uint64_t state = pool.state.Get();
  object.Set("state", kPoolStates[state < kPoolStates.size() ? state : 0]);
  for (const auto& [name, cell] : kPoolNumbers) object.Set(name, (pool.*cell).Get());
  Napi::Object restarts = Napi::Object::New(env);
  for (size_t i = 0; i < kRestartCauses.size(); ++i) {
    restarts.Set(kRestartCauses[i], pool.restarts[i].Get());
  }
  object.Set("restarts", restarts);
  return object;
}

Napi::Value ListProcesses(Napi::Env env, const Scoreboard& board) {
  Napi::Array processes = Napi::Array::New(env);
  for (uint32_t slot = 0, found = 0; slot < board.SlotsInUse(); ++slot) {
    if (const auto process = board.Read(slot)) {
      processes.Set(found++, ToObject(env, slot, *process));
    }
  }
  return processes;
}

Napi::Value ToObject(Napi::Env env, const shm::Totals& totals) {
  Napi::Object duration = Napi::Object::New(env);
  duration.Set("boundsSeconds", ArrayOf(env, shm::kDurationBoundsMicroseconds, [](uint64_t bound) {
                 return static_cast<double>(bound) / 1e6;
               }));
  duration.Set("counts", ArrayOf(env, totals.by_duration));
  duration.Set("sumsSeconds", ArrayOf(env, totals.nanoseconds_by_duration, [](uint64_t sum) {
                 return static_cast<double>(sum) / kSecond;
               }));
  duration.Set("sumSeconds", totals.duration_nanoseconds / kSecond);

  Napi::Object object = Napi::Object::New(env);
  object.Set("requests", totals.requests);
  object.Set("byStatusClass", ArrayOf(env, totals.by_status_class));
  object.Set("duration", duration);
  object.Set("bytesIn", totals.bytes_in);
  object.Set("bytesOut", totals.bytes_out);
  object.Set("accepted", totals.accepted);
  object.Set("handedOver", totals.handed_over);
  object.Set("protocolErrors", totals.protocol_errors);
  object.Set("dropped", totals.dropped);
  object.Set("refused", totals.refused);
  object.Set("slowRequests", totals.slow_requests);
  return object;
}

}  // namespace

void AddScoreboard(Napi::Object object, const std::shared_ptr<shm::Segment>& segment) {
  const auto at = [=](uint32_t slot) -> shm::Slot& { return Scoreboard(*segment).At(slot); };
  const auto pool = [=]() -> PoolBoard& { return segment->scoreboard().pool; };
  const auto add = [&](const char* name, auto method) { Export(object, name, method); };

  add("claimSlot", [=](Napi::Value role, uint32_t index, uint32_t generation) {
    return shm::ClaimSlot(*segment, static_cast<shm::Role>(IndexOf(kRoles, role)), index,
                          generation);
  });
  add("updateSlot",
      [=](uint32_t slot, Napi::Object change) { UpdateHolder(at(slot).holder, change); });
  add("releaseSlot", [=](uint32_t slot) { shm::ReleaseSlot(*segment, slot); });
  add("updatePool", [=](Napi::Object change) { UpdatePool(pool(), change); });
  add("setStatus",
      [=](uint32_t slot, uint32_t octet) { at(slot).own_status.Set(shm::kOwnStatus | octet); });
  add("setUpgraded", [=](uint32_t slot, uint32_t sockets) { at(slot).upgraded.Set(sockets); });
  add("setStickySeats", [=](Napi::BigInt bits) {
    bool is_exact = false;
    pool().sticky_seats.Set(bits.Uint64Value(&is_exact));
  });
  add("countSlowRequest", [=](uint32_t slot) { ++at(slot).counters.slow_requests; });
  add("pool", [=](Napi::Env env) { return ToObject(env, pool()); });
  add("processes", [=](Napi::Env env) { return ListProcesses(env, Scoreboard(*segment)); });
  add("process", [=](uint32_t slot, Napi::Env env) {
    const auto process = Scoreboard(*segment).Read(slot);
    return process ? ToObject(env, slot, *process) : env.Undefined();
  });
  add("totals", [=](Napi::Env env) { return ToObject(env, Scoreboard(*segment).Sum()); });
}

}  // namespace blade::binding
