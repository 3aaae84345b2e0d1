#pragma once

#include <uv.h>

#include <functional>
#include <memory>
#include <system_error>
#include <utility>

namespace blade::transport {

// Owns a libuv handle and its callback. libuv frees handles a turn late, so both live on the heap.
// In a worker thread that is after Node has unloaded its addons, so this one is linked `nodelete`.
template <typename Handle>
class LoopHandle {
 public:
  LoopHandle(const LoopHandle&) = delete;
  LoopHandle& operator=(const LoopHandle&) = delete;

  bool active() const { return uv_is_active(base()) != 0; }
  // Lets the process exit though this handle is active.
  void Unref() { uv_unref(base()); }

 protected:
  template <typename Init>
  LoopHandle(std::function<void()> callback, Init init) {
    auto state = std::make_unique<State>(Handle{}, std::move(callback));
    if (const int error = init(&state->handle)) {
      throw std::system_error(-error, std::generic_category(), "libuv");
    }
    state->handle.data = state.get();
    state_ = state.release();
  }

  ~LoopHandle() {
    uv_close(base(), [](uv_handle_t* closed) { delete static_cast<State*>(closed->data); });
  }

  Handle* handle() const { return &state_->handle; }
  static void Fire(Handle* fired) { static_cast<State*>(fired->data)->callback(); }

 private:
  struct State {
    State(Handle handle, std::function<void()> callback)
        : handle(handle), callback(std::move(callback)) {}
    Handle handle;
    std::function<void()> callback;
  };

  uv_handle_t* base() const { return reinterpret_cast<uv_handle_t*>(handle()); }

  State* state_;
};

class Timer : public LoopHandle<uv_timer_t> {
 public:
  Timer(uv_loop_t* loop, std::function<void()> callback)
      : LoopHandle(std::move(callback), [=](auto* timer) { return uv_timer_init(loop, timer); }) {}

  // Fires once. A timer that is already running keeps its time.
  void Arm(uint64_t milliseconds) {
    if (active()) return;
    // The loop's clock stands still while a handler runs.
    uv_update_time(handle()->loop);
    uv_timer_start(handle(), Fire, milliseconds, 0);
  }
  void Stop() { uv_timer_stop(handle()); }
};

// Runs on every turn of the loop while it is started, and keeps the loop from sleeping.
class Idle : public LoopHandle<uv_idle_t> {
 public:
  Idle(uv_loop_t* loop, std::function<void()> callback)
      : LoopHandle(std::move(callback), [=](auto* idle) { return uv_idle_init(loop, idle); }) {}

  void Start() { uv_idle_start(handle(), Fire); }
  void Stop() { uv_idle_stop(handle()); }
};

// Runs each time the loop is about to wait for I/O.
class BeforePoll : public LoopHandle<uv_prepare_t> {
 public:
  BeforePoll(uv_loop_t* loop, std::function<void()> callback)
      : LoopHandle(std::move(callback), [=](auto* hook) { return uv_prepare_init(loop, hook); }) {
    uv_prepare_start(handle(), Fire);
    Unref();
  }
};

// Runs on the loop's thread, soon after any thread has called Send.
class Async : public LoopHandle<uv_async_t> {
 public:
  Async(uv_loop_t* loop, std::function<void()> callback)
      : LoopHandle(std::move(callback),
                   [=](auto* async) { return uv_async_init(loop, async, Fire); }) {
    Unref();
  }

  void Send() { uv_async_send(handle()); }
};

// Runs while a descriptor is readable.
class ReadWatch : public LoopHandle<uv_poll_t> {
 public:
  ReadWatch(uv_loop_t* loop, int fd, std::function<void()> callback)
      : LoopHandle(std::move(callback), [=](auto* poll) { return uv_poll_init(loop, poll, fd); }) {
    uv_poll_start(handle(), UV_READABLE, [](uv_poll_t* poll, int, int) { Fire(poll); });
  }
};

}  // namespace blade::transport
