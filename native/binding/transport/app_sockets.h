#pragma once

#include <napi.h>

#include <functional>

#include "transport/server.h"

namespace blade::binding {

// Makes the `Connections` of lib/addon/transport.ts. `server` returns null once that is closed.
Napi::Object ConnectionsObject(Napi::Env env, const std::function<transport::Server*()>& server);

}  // namespace blade::binding
