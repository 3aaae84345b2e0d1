#pragma once

#include <napi.h>

namespace blade::binding {

// The parser without a socket, for the framing benchmark.
Napi::Value ParseOnly(const Napi::CallbackInfo& info);

}  // namespace blade::binding
