#pragma once

#include <napi.h>

#include <memory>

#include "shm/segment.h"

namespace blade::binding {

// Calls a JavaScript function whenever a slot's futex is woken, until the thread's event loop ends.
class WakeUpCallback {
 public:
  WakeUpCallback(Napi::Function on_wake_up, std::shared_ptr<shm::Segment> segment, uint32_t slot);

  // Sets whether the event loop stays alive for the next wake-up.
  void KeepAlive(Napi::Env env, bool keep) const;

 private:
  static void Deliver(Napi::Env env, Napi::Function on_wake_up, std::nullptr_t*, void*);
  using Call = Napi::TypedThreadSafeFunction<std::nullptr_t, void, Deliver>;

  Call call_;
};

}  // namespace blade::binding
