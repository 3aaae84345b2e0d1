#pragma once

#include <pthread.h>

#include <functional>

#include "shm/futex.h"

namespace blade::shm {

// Runs a thread that sleeps on a futex. It calls `on_wake_up` once at its start and after every
// wake-up, though several in quick succession may make one call.
class FutexListener {
 public:
  FutexListener(Futex& futex, std::function<void()> on_wake_up);
  FutexListener(const FutexListener&) = delete;
  FutexListener& operator=(const FutexListener&) = delete;
  ~FutexListener();

 private:
  static void* Run(void* self);

  Futex& futex_;
  std::function<void()> on_wake_up_;
  std::atomic<bool> stopping_ = false;
  pthread_t thread_{};
};

}  // namespace blade::shm
