#include "binding/exports.h"

namespace {

Napi::Object Init(Napi::Env /*env*/, Napi::Object exports) {
  using namespace blade::binding;
  for (const auto part : {ExportSystem, ExportSegment, ExportSharedObjects, ExportStores,
                          ExportHeartbeat, ExportHandover, ExportDemandWatch, ExportServer}) {
    part(exports);
  }
  return exports;
}

}  // namespace

NODE_API_MODULE(bladefcgi, Init)
