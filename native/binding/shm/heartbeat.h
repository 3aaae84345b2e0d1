#pragma once

#include <napi.h>

namespace blade::binding {

void StartHeartbeat(const Napi::CallbackInfo& info);

}  // namespace blade::binding
