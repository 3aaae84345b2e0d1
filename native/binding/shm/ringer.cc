#include "binding/shm/ringer.h"

#include <optional>

#include "shm/bell_listener.h"

namespace blade::binding {
namespace {

// Owned by the thread-safe function, so the thread is joined before that is freed.
struct Listening {
  std::shared_ptr<shm::Segment> segment;
  std::optional<shm::BellListener> listener;
};

// A ring that finds another still queued has nothing to add.
constexpr size_t kQueueSize = 1;

}  // namespace

Ringer::Ringer(Napi::Function on_ring, std::shared_ptr<shm::Segment> segment, uint32_t slot) {
  shm::Bell& bell = segment->shared().bells.at(slot);
  auto owned = std::make_unique<Listening>();
  Listening& listening = *owned;
  listening.segment = std::move(segment);
  call_ = Call::New(
      on_ring.Env(), on_ring, "bladefcgi:bell", kQueueSize, 1, nullptr,
      [](Napi::Env, Listening* done, std::nullptr_t*) { delete done; }, owned.release());
  KeepAlive(on_ring.Env(), false);
  listening.listener.emplace(bell, [call = call_, open = true]() mutable {
    // Node forbids any use of the function once it has answered that it is closing.
    if (open) open = call.NonBlockingCall() != napi_closing;
  });
}

void Ringer::Deliver(Napi::Env env, Napi::Function on_ring, std::nullptr_t*, void*) {
  if (env == nullptr) return;
  // Through the C API, as the wrapper aborts the process when the thread is being terminated.
  napi_value receiver = nullptr;
  napi_get_undefined(env, &receiver);
  napi_call_function(env, receiver, on_ring, 0, nullptr, nullptr);
}

void Ringer::KeepAlive(Napi::Env env, bool keep) const {
  if (keep) {
    call_.Ref(env);
  } else {
    call_.Unref(env);
  }
}

}  // namespace blade::binding
