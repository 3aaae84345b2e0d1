#pragma once

#include <napi.h>

namespace blade::binding {

Napi::Function DefineDoorbell(Napi::Env env);

}  // namespace blade::binding
