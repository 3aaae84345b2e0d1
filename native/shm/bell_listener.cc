#include "shm/bell_listener.h"

#include <system_error>
#include <utility>

namespace blade::shm {

BellListener::BellListener(Bell& bell, std::function<void()> on_ring)
    : bell_(bell), on_ring_(std::move(on_ring)) {
  if (const int error = pthread_create(&thread_, nullptr, Run, this); error != 0) {
    throw std::system_error(error, std::generic_category(), "pthread_create");
  }
}

BellListener::~BellListener() {
  stopping_ = true;
  bell_.Ring();
  pthread_join(thread_, nullptr);
}

void* BellListener::Run(void* self) {
  auto& listener = *static_cast<BellListener*>(self);
  for (;;) {
    const uint32_t seen = listener.bell_.Rings();
    if (listener.stopping_) return nullptr;
    listener.on_ring_();
    listener.bell_.Await(seen);
  }
}

}  // namespace blade::shm
