#include "binding/shm_ringer.h"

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
  call_ = Napi::TypedThreadSafeFunction<>::New(
      on_ring.Env(), on_ring, "bladefcgi:bell", kQueueSize, 1, nullptr,
      [](Napi::Env, Listening* done, std::nullptr_t*) { delete done; }, owned.release());
  KeepAlive(on_ring.Env(), false);
  listening.listener.emplace(bell, [call = call_, open = true]() mutable {
    // Node forbids any use of the function once it has answered that it is closing.
    if (open) open = call.NonBlockingCall() != napi_closing;
  });
}

void Ringer::KeepAlive(Napi::Env env, bool keep) const {
  if (keep) {
    call_.Ref(env);
  } else {
    call_.Unref(env);
  }
}

}  // namespace blade::binding
