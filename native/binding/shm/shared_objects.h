#pragma once

#include <napi.h>

namespace blade::binding {

// Implements joinSegment(segment, slot), which returns the SharedObjects of lib/addon/shm.ts.
Napi::Value JoinSegment(const Napi::CallbackInfo& info);

}  // namespace blade::binding
