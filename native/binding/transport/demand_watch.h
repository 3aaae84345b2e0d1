#pragma once

#include <napi.h>

namespace blade::binding {

Napi::Function DefineDemandWatch(Napi::Env env);

}  // namespace blade::binding
