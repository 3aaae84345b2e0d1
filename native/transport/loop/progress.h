#pragma once

#include <sys/eventfd.h>

#include <atomic>
#include <cstdint>

#include "base/fd.h"

namespace blade::transport {

// Shows the steward's thread whether the event loop is getting anywhere. It needs no lock.
//
// The loop writes `steps_` and reads `parked_`, and the steward does the reverse, so one of them
// always sees the other.
class LoopProgress {
 public:
  // Only the loop's thread calls this.
  void NoteStep() { steps_ = steps_ + 1; }
  // Wakes a parked steward, because work has turned up that the loop may be slow to do.
  void WakeIfParked() {
    if (parked_ && parked_.exchange(false)) Wake();
  }
  void Wake() const { eventfd_write(wake_.get(), 1); }

  uint64_t steps() const { return steps_; }
  void SetParked(bool parked) { parked_ = parked; }
  int wake_fd() const { return wake_.get(); }

 private:
  std::atomic<uint64_t> steps_ = 0;
  std::atomic<bool> parked_ = false;
  Fd wake_{Checked(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "eventfd")};
};

}  // namespace blade::transport
