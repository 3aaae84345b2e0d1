#include "binding/exports.h"
#include "binding/shm_heartbeat.h"
#include "binding/shm_member.h"
#include "binding/shm_segment.h"

namespace blade::binding {

void ExportShm(Napi::Env env, Napi::Object exports) {
  exports.Set("Segment", DefineSegment(env));
  exports.Set("joinSegment", Napi::Function::New<JoinSegment>(env));
  exports.Set("startHeartbeat", Napi::Function::New<StartHeartbeat>(env));
}

}  // namespace blade::binding
