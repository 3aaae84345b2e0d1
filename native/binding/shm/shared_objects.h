#pragma once

#include <napi.h>

namespace blade::binding {

// joinSegment(segment, slot): the SharedObjects of lib/addon/shm.ts.
Napi::Value JoinSegment(const Napi::CallbackInfo& info);

}  // namespace blade::binding
