#include "binding/exports.h"

namespace blade::binding {

void ExportTransport(Napi::Env, Napi::Object) {}

}  // namespace blade::binding
