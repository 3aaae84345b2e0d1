#pragma once

#include <napi.h>

namespace blade::binding {

// Each of these adds one part of the addon, as typed in lib/addon/. They run once for each thread
// that loads the addon.
void ExportShm(Napi::Env env, Napi::Object exports);
void ExportSystem(Napi::Env env, Napi::Object exports);
void ExportTransport(Napi::Env env, Napi::Object exports);

}  // namespace blade::binding
