#include "binding/transport/app_sockets.h"

#include <array>

#include "base/clock.h"
#include "binding/exports.h"

namespace blade::binding {
namespace {

using transport::AppSockets;
using transport::ConnectionId;
using AppUse = transport::Connection::AppUse;

constexpr std::array kEndingNames{"close", "linger", "reset"};
constexpr std::array kMarkNames{"stays", "tapped", "beingTaken"};
constexpr std::array kMarks{&AppUse::stays, &AppUse::is_tapped, &AppUse::is_being_taken};

Napi::Object TrafficObject(Napi::Env env, const transport::Traffic& traffic) {
  return ObjectOf(env, "read", traffic.read, "written", traffic.written, "peer",
                  static_cast<int>(traffic.peer));
}

Napi::Value BufferOf(Napi::Env env, std::string_view bytes) {
  return Napi::Buffer<char>::Copy(env, bytes.data(), bytes.size());
}

}  // namespace

Napi::Object ConnectionsObject(Napi::Env env, const std::function<transport::Server*()>& server) {
  auto object = Napi::Object::New(env);
  Export(object, "show", [server](Napi::Object terms) {
    if (server() == nullptr) return;
    server()->ShowConnections({terms.Get("announces").ToBoolean(),
                               terms.Get("takesConnect").ToBoolean(),
                               ArgumentAs<uint64_t>(terms.Get("headTimeout")) * kMillisecond});
  });
  Export(object, "mark", [server](ConnectionId id, Napi::Value mark, bool is_on) {
    if (server() == nullptr) return;
    server()->app_sockets().Mark(id, kMarks.at(IndexOf(kMarkNames, mark)), is_on);
  });
  Export(object, "count", [server](ConnectionId id, Napi::Env env) {
    const auto traffic = server() != nullptr ? server()->app_sockets().Count(id) : std::nullopt;
    return traffic ? std::optional(TrafficObject(env, *traffic)) : std::nullopt;
  });
  Export(object, "quietFor", [server](ConnectionId id) {
    const auto since = server() != nullptr ? server()->app_sockets().QuietSince(id) : std::nullopt;
    return since ? std::optional((MonotonicNow() - *since) / kMillisecond) : std::nullopt;
  });
  Export(object, "isIdle", [server](ConnectionId id) {
    return server() != nullptr && server()->app_sockets().IsIdle(id);
  });
  Export(object, "end", [server](ConnectionId id, Napi::Value how, const std::string& last_words) {
    if (server() == nullptr) return;
    const auto ending = static_cast<AppSockets::Ending>(IndexOf(kEndingNames, how));
    server()->app_sockets().End(id, ending, last_words);
  });
  Export(object, "take", [server](ConnectionId id, Napi::Env env) -> Napi::Value {
    auto taken = server() != nullptr ? server()->app_sockets().Take(id) : std::nullopt;
    if (!taken) return env.Undefined();
    auto result =
        ObjectOf(env, "input", BufferOf(env, taken->input), "output", BufferOf(env, taken->output),
                 "isAhead", taken->is_ahead, "traffic", TrafficObject(env, taken->traffic));
    result.Set("fd", taken->socket.Release());
    return result;
  });
  return object;
}

}  // namespace blade::binding
