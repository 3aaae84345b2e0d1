#include "shm/futex_listener.h"

#include <system_error>
#include <utility>

namespace blade::shm {

FutexListener::FutexListener(Futex& futex, std::function<void()> on_wake_up)
    : futex_(futex), on_wake_up_(std::move(on_wake_up)) {
  if (const int error = pthread_create(&thread_, nullptr, Run, this); error != 0) {
    throw std::system_error(error, std::generic_category(), "pthread_create");
  }
}

FutexListener::~FutexListener() {
  stopping_ = true;
  futex_.Wake();
  pthread_join(thread_, nullptr);
}

void* FutexListener::Run(void* self) {
  auto& listener = *static_cast<FutexListener*>(self);
  for (;;) {
    const uint32_t seen = listener.futex_.WakeUps();
    if (listener.stopping_) return nullptr;
    listener.on_wake_up_();
    listener.futex_.Await(seen);
  }
}

}  // namespace blade::shm
