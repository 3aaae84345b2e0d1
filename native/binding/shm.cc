#include "binding/exports.h"

namespace blade::binding {

void ExportShm(Napi::Env, Napi::Object) {}

}  // namespace blade::binding
