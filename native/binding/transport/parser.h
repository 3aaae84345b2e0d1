#pragma once

#include <napi.h>

namespace blade::binding {

// Runs the parser without a socket, for the framing benchmark.
Napi::Value ParseOnly(const Napi::CallbackInfo& info);

}  // namespace blade::binding
