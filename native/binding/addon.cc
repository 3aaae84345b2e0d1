#include "binding/exports.h"

namespace {

Napi::Object Init(Napi::Env env, Napi::Object exports) {
  blade::binding::ExportShm(env, exports);
  blade::binding::ExportSystem(env, exports);
  blade::binding::ExportTransport(env, exports);
  return exports;
}

}  // namespace

NODE_API_MODULE(bladefcgi, Init)
