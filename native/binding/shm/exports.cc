#include "binding/exports.h"

#include "binding/shm/heartbeat.h"
#include "binding/shm/segment.h"
#include "binding/shm/shared_objects.h"
#include "binding/shm/stores.h"

namespace blade::binding {

void ExportShm(Napi::Env env, Napi::Object exports) {
  exports.Set("Segment", DefineSegment(env));
  auto layout = Napi::Object::New(env);
  layout.Set("version", shm::kLayoutVersion);
  layout.Set("oldest", shm::kOldestLayout);
  layout.Set("pastAt", shm::kPastAt);
  exports.Set("layout", layout);
  exports.Set("joinSegment", Napi::Function::New<JoinSegment>(env));
  exports.Set("openCache", Napi::Function::New<OpenCache>(env));
  exports.Set("openChannel", Napi::Function::New<OpenChannel>(env));
  exports.Set("startHeartbeat", Napi::Function::New<StartHeartbeat>(env));
}

}  // namespace blade::binding
