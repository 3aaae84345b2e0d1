#pragma once

#include <napi.h>

namespace blade::binding {

Napi::Value CreateServer(const Napi::CallbackInfo& info);

}  // namespace blade::binding
