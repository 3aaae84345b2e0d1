#pragma once

#include <napi.h>

#include <memory>

#include "shm/segment.h"

namespace blade::binding {

// Calls a JavaScript function whenever a slot's bell rings, until the thread's event loop ends.
class Ringer {
 public:
  Ringer(Napi::Function on_ring, std::shared_ptr<shm::Segment> segment, uint32_t slot);

  // Whether the event loop stays alive for the next ring.
  void KeepAlive(Napi::Env env, bool keep) const;

 private:
  static void Deliver(Napi::Env env, Napi::Function on_ring, std::nullptr_t*, void*);
  using Call = Napi::TypedThreadSafeFunction<std::nullptr_t, void, Deliver>;

  Call call_;
};

}  // namespace blade::binding
