#include "binding/exports.h"

#include "binding/shm/heartbeat.h"
#include "binding/shm/segment.h"
#include "binding/shm/shared_objects.h"

namespace blade::binding {

void ExportShm(Napi::Env env, Napi::Object exports) {
  exports.Set("Segment", DefineSegment(env));
  exports.Set("joinSegment", Napi::Function::New<JoinSegment>(env));
  exports.Set("startHeartbeat", Napi::Function::New<StartHeartbeat>(env));
}

}  // namespace blade::binding
