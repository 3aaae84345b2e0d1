#pragma once

#include <sys/eventfd.h>

#include "transport/dispatch/app_caller.h"
#include "transport/upkeep/settler.h"

namespace blade::transport {

// Answers 503 to waiting requests that will not begin in time. Either thread may use it.
class Refuser {
 public:
  struct Parts {
    const Phase& phase;
    ConnectionTable& connections;
    Scheduler& scheduler;
    Reader& reader;
    const OtherWorkers& others;
    const Intake& intake;
    Acceptor& acceptor;
    Settler& settler;
    const AppCaller& caller;
  };

  explicit Refuser(const Parts& parts) : parts_(parts) {}

  // Refuses the requests that began to wait before `time`.
  void RefuseOlderThan(uint64_t time, protocol::Violation cause);
  // Refuses every request that has not begun, as the worker is about to end.
  void RefuseAll();
  // Closes the connections that have been idle for a while. The kill would close them too, but it
  // would cut the app's shutdown short.
  void CloseIdle();
  // If the pool is stopping, refuses the requests in its queues.
  void RefuseQueued();

 private:
  Parts parts_;
  // With this, a worker whose app has taken all other descriptors can still refuse what is queued.
  Fd spare_{Checked(eventfd(0, EFD_CLOEXEC), "eventfd")};
};

}  // namespace blade::transport
