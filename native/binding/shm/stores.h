#pragma once

#include <napi.h>

namespace blade::binding {

// lib/addon/stores.ts describes these two.
Napi::Value OpenCache(const Napi::CallbackInfo& info);
Napi::Value OpenChannel(const Napi::CallbackInfo& info);

}  // namespace blade::binding
