#pragma once

#include <napi.h>

#include "transport/server.h"

namespace blade::binding {

// Reads ServerOptions, as lib/addon/transport.ts has it.
transport::Server::Config ServerConfigOf(Napi::Object options);

}  // namespace blade::binding
