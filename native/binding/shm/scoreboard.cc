#include "binding/shm/scoreboard.h"

#include "base/clock.h"
#include "binding/values.h"
#include "shm/scoreboard.h"
#include "shm/slot_lifetime.h"

namespace blade::binding::scoreboard {
namespace {

using shm::PoolBoard;
using shm::Scoreboard;

constexpr std::array kRoles = {"worker", "auxiliary"};
// These names follow ProcessState, starting at kBooting.
constexpr std::array kProcessStates = {"booting", "serving", "draining", "standby"};
constexpr std::array kPoolStates = {"booting", "serving", "reloading", "stopping"};
constexpr std::array<const char*, shm::kRestartCauses> kRestartCauses = {
    "crash", "stall", "reload", "max-requests", "max-memory", "max-age", "retire"};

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

shm::Slot& SlotOf(shm::Segment& segment, Napi::Value slot) {
  return Scoreboard(segment).At(Uint32Of(slot));
}

}  // namespace

Napi::Value ClaimSlot(shm::Segment& segment, const Napi::CallbackInfo& info) {
  const auto role = static_cast<shm::Role>(IndexOf(kRoles, info[0]));
  return Napi::Value::From(info.Env(),
                           shm::ClaimSlot(segment, role, Uint32Of(info[1]), Uint32Of(info[2])));
}

Napi::Value UpdateSlot(shm::Segment& segment, const Napi::CallbackInfo& info) {
  shm::Holder& holder = SlotOf(segment, info[0]).holder;
  const auto change = info[1].As<Napi::Object>();
  SetIfGiven(holder.pid, change.Get("pid"));
  if (const Napi::Value state = change.Get("state"); !state.IsUndefined()) {
    holder.state.Set(static_cast<shm::ProcessState>(IndexOf(kProcessStates, state) + 1));
  }
  return {};
}

Napi::Value ReleaseSlot(shm::Segment& segment, const Napi::CallbackInfo& info) {
  shm::ReleaseSlot(segment, Uint32Of(info[0]));
  return {};
}

Napi::Value UpdatePool(shm::Segment& segment, const Napi::CallbackInfo& info) {
  PoolBoard& pool = segment.scoreboard().pool;
  const auto change = info[0].As<Napi::Object>();
  for (const auto& [name, cell] : kPoolNumbers) SetIfGiven(pool.*cell, change.Get(name));
  if (const Napi::Value restarts = change.Get("restarts"); !restarts.IsUndefined()) {
    for (size_t i = 0; i < kRestartCauses.size(); ++i) {
      SetIfGiven(pool.restarts[i], restarts.As<Napi::Object>().Get(kRestartCauses[i]));
    }
  }
  if (const Napi::Value state = change.Get("state"); !state.IsUndefined()) {
    pool.state.Set(IndexOf(kPoolStates, state));
  }
  return {};
}

Napi::Value SetStatus(shm::Segment& segment, const Napi::CallbackInfo& info) {
  SlotOf(segment, info[0]).own_status.Set(shm::kOwnStatus | Uint32Of(info[1]));
  return {};
}

Napi::Value SetUpgraded(shm::Segment& segment, const Napi::CallbackInfo& info) {
  SlotOf(segment, info[0]).upgraded.Set(Uint32Of(info[1]));
  return {};
}

Napi::Value SetStickySeats(shm::Segment& segment, const Napi::CallbackInfo& info) {
  bool is_exact = false;
  segment.scoreboard().pool.sticky_seats.Set(info[0].As<Napi::BigInt>().Uint64Value(&is_exact));
  return {};
}

Napi::Value CountSlowRequest(shm::Segment& segment, const Napi::CallbackInfo& info) {
  ++SlotOf(segment, info[0]).counters.slow_requests;
  return {};
}

Napi::Value Pool(shm::Segment& segment, const Napi::CallbackInfo& info) {
  const PoolBoard& pool = segment.scoreboard().pool;
  Napi::Object object = Napi::Object::New(info.Env());
  object.Set("startedAt", pool.started_epoch_ms.Get());
  const uint64_t state = pool.state.Get();
  object.Set("state", kPoolStates[state < kPoolStates.size() ? state : 0]);
  for (const auto& [name, cell] : kPoolNumbers) object.Set(name, (pool.*cell).Get());
  Napi::Object restarts = Napi::Object::New(info.Env());
  for (size_t i = 0; i < kRestartCauses.size(); ++i) {
    restarts.Set(kRestartCauses[i], pool.restarts[i].Get());
  }
  object.Set("restarts", restarts);
  return object;
}

Napi::Value Processes(shm::Segment& segment, const Napi::CallbackInfo& info) {
  const Scoreboard board(segment);
  Napi::Array processes = Napi::Array::New(info.Env());
  for (uint32_t slot = 0, found = 0; slot < board.SlotsInUse(); ++slot) {
    if (const auto process = board.Read(slot)) {
      processes.Set(found++, ToObject(info.Env(), slot, *process));
    }
  }
  return processes;
}

Napi::Value Process(shm::Segment& segment, const Napi::CallbackInfo& info) {
  const uint32_t slot = Uint32Of(info[0]);
  const auto process = Scoreboard(segment).Read(slot);
  return process ? ToObject(info.Env(), slot, *process) : info.Env().Undefined();
}

Napi::Value Totals(shm::Segment& segment, const Napi::CallbackInfo& info) {
  const Napi::Env env = info.Env();
  const shm::Totals totals = Scoreboard(segment).Sum();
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

}  // namespace blade::binding::scoreboard
