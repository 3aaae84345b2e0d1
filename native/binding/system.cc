#include "binding/exports.h"

namespace blade::binding {

void ExportSystem(Napi::Env, Napi::Object) {}

}  // namespace blade::binding
