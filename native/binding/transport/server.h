#pragma once

#include <napi.h>

namespace blade::binding {

// Returns the numbers that JavaScript needs too, so that they are declared only here.
Napi::Object ServerConstants(Napi::Env env);
Napi::Value CreateServer(const Napi::CallbackInfo& info);

}  // namespace blade::binding
