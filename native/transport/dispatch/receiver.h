#pragma once

#include "transport/dispatch/dispatcher.h"

namespace blade::transport {

// Acts on what the kernel reports: events on this worker's connections, and new connections.
class Receiver {
 public:
  struct Parts {
    std::mutex& mutex;
    const Phase& phase;
    ConnectionTable& connections;
    const MemoryBudget& budget;
    const Scheduler& scheduler;
    Reader& reader;
    Intake& intake;
    Acceptor& acceptor;
    Balancer& balancer;
    Settler& settler;
    Batch& batch;
    LineKeeper& line_keeper;
    Dispatcher& dispatcher;
  };

  // `may_batch` requires a steward, as only a steward can free a batch from a handler that blocks.
  Receiver(uv_loop_t* loop, const Parts& parts, bool may_batch);

  void OnSourceWaiting(size_t source);
  // Lets the process exit, though the connections' epoll set is still watched.
  void Unref() { events_.Unref(); }

 private:
  void OnEvents();
  void ServeTogether(Lock& lock, std::span<epoll_event> events);
  void OnEvent(Lock& lock, Connection& connection, uint32_t events);
  bool TakeOne(Lock& lock, size_t source);
  void Receive(Lock& lock, Connection& connection, uint64_t now);

  Parts parts_;
  bool may_batch_;
  // This is when the events that are being served were read from the kernel.
  uint64_t polled_at_ = 0;
  ReadWatch events_;
};

}  // namespace blade::transport
