#pragma once

#include <napi.h>
#include <unistd.h>

#include <functional>

#include "transport/loop/handles.h"

namespace blade::binding {

// The Buffers of an upload pile up on the C heap until V8 frees them all at once. malloc then gives
// the heap's top back to the kernel, and the next ones fault it in again, which can cost ten times
// the copying. Keeping the highest of them alive prevents that, until the uploads pause.
class HeapAnchor {
 public:
  explicit HeapAnchor(uv_loop_t* loop) : timer_(loop, [this] { OnTimer(); }) { timer_.Unref(); }

  void Offer(const Napi::Buffer<char>& buffer, size_t size) {
    if (size < kLeastBytes) return;
    // A Buffer above the program break has a mapping of its own, so it cannot keep the heap from
    // shrinking.
    const void* address = buffer.Data();
    if (std::less{}(address_, address) && std::less<const void*>{}(address, sbrk(0))) {
      address_ = address;
      anchor_.Reset(buffer, 1);
    }
    offered_ = true;
    timer_.Arm(kPauseMs);
  }

 private:
  static constexpr size_t kLeastBytes = size_t{4} * 1024;
  static constexpr uint64_t kPauseMs = 2000;

  void OnTimer() {
    if (std::exchange(offered_, false)) return timer_.Arm(kPauseMs);
    address_ = nullptr;
    anchor_.Reset();
  }

  Napi::Reference<Napi::Buffer<char>> anchor_;
  const void* address_ = nullptr;
  bool offered_ = false;
  transport::Timer timer_;
};

}  // namespace blade::binding
