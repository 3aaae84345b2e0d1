#pragma once

#include <pthread.h>

#include <functional>

#include "shm/bell.h"

namespace blade::shm {

// A thread that sleeps on a bell. It calls `on_ring` once at its start and after every ring, though
// rings in quick succession may make one call.
class BellListener {
 public:
  BellListener(Bell& bell, std::function<void()> on_ring);
  BellListener(const BellListener&) = delete;
  BellListener& operator=(const BellListener&) = delete;
  ~BellListener();

 private:
  static void* Run(void* self);

  Bell& bell_;
  std::function<void()> on_ring_;
  std::atomic<bool> stopping_ = false;
  pthread_t thread_{};
};

}  // namespace blade::shm
