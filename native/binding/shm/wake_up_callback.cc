#include "binding/shm/wake_up_callback.h"

#include <optional>

#include "shm/futex_listener.h"

namespace blade::binding {
namespace {

// The thread-safe function owns this, so the thread is joined before that function is freed.
struct Listening {
  std::shared_ptr<shm::Segment> segment;
  std::optional<shm::FutexListener> listener;
};

// A wake-up that finds another still queued has nothing to add.
constexpr size_t kQueueSize = 1;

}  // namespace

WakeUpCallback::WakeUpCallback(Napi::Function on_wake_up, std::shared_ptr<shm::Segment> segment,
                               uint32_t slot) {
  shm::Futex& futex = segment->shared().futexes.at(slot);
  auto owned = std::make_unique<Listening>();
  Listening& listening = *owned;
  listening.segment = std::move(segment);
  call_ = Call::New(
      on_wake_up.Env(), on_wake_up, "bladefcgi:wake-up", kQueueSize, 1, nullptr,
      [](Napi::Env, Listening* done, std::nullptr_t*) { delete done; }, owned.release());
  KeepAlive(on_wake_up.Env(), false);
  listening.listener.emplace(futex, [call = call_, open = true]() mutable {
    // Node forbids any use of the function once it has answered that it is closing.
    if (open) open = call.NonBlockingCall() != napi_closing;
  });
}

void WakeUpCallback::Deliver(Napi::Env env, Napi::Function on_wake_up, std::nullptr_t*, void*) {
  if (env == nullptr) return;
  // This uses the C API, as the C++ wrapper aborts the process when the thread is being terminated.
  napi_value receiver = nullptr;
  napi_get_undefined(env, &receiver);
  napi_call_function(env, receiver, on_wake_up, 0, nullptr, nullptr);
}

void WakeUpCallback::KeepAlive(Napi::Env env, bool keep) const {
  if (keep) {
    call_.Ref(env);
  } else {
    call_.Unref(env);
  }
}

}  // namespace blade::binding
