#pragma once

#include <napi.h>
#include <uv.h>

#include <initializer_list>
#include <vector>

#include "binding/exports.h"
#include "transport/balancing/handover.h"

namespace blade::binding {

inline uv_loop_t* LoopOf(Napi::Env env) {
  uv_loop_t* loop = nullptr;
  if (napi_get_uv_event_loop(env, &loop) != napi_ok) throw Napi::Error::New(env);
  return loop;
}

inline int FdOf(Napi::Value value) { return value.As<Napi::Number>().Int32Value(); }

inline std::vector<int> IntsOf(Napi::Value value) { return ArgumentAs<std::vector<int>>(value); }

inline transport::Handover HandoverOf(Napi::Value value) {
  const auto fds = value.As<Napi::Object>();
  return {FdOf(fds["send"]), FdOf(fds["receive"]), FdOf(fds["bell"])};
}

// Enters JavaScript from the event loop, as Node's own I/O does: microtasks and ticks run after it,
// and a throw is an uncaught exception. The receiver is the call's async resource, so a new one
// keeps AsyncLocalStorage's enterWith() from leaking into the next call.
inline void CallFromLoop(napi_env env, napi_value function, std::span<const napi_value> arguments) {
  napi_value resource = nullptr;
  napi_create_object(env, &resource);
  if (napi_make_callback(env, nullptr, resource, function, arguments.size(), arguments.data(),
                         nullptr) == napi_ok) {
    return;
  }
  bool threw = false;
  napi_value error = nullptr;
  napi_is_exception_pending(env, &threw);
  if (threw && napi_get_and_clear_last_exception(env, &error) == napi_ok) {
    napi_fatal_exception(env, error);
  }
}

inline void CallFromLoop(napi_env env, napi_value function,
                         std::initializer_list<napi_value> arguments) {
  CallFromLoop(env, function, std::span(arguments));
}

}  // namespace blade::binding
