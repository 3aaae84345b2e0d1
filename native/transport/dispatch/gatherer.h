#pragma once

#include <sys/eventfd.h>

#include "transport/balancing/acceptor.h"
#include "transport/upkeep/settler.h"

namespace blade::transport {

// Brings the requests that wait in the kernel into the waiting line. The kernel gives them oldest
// first, and does not say how long they have waited.
class Gatherer {
 public:
  Gatherer(const Phase& phase, ConnectionTable& connections, Scheduler& scheduler, Reader& reader,
           const Intake& intake, Acceptor& acceptor, const OtherWorkers& others, Settler& settler,
           const shm::WorkerBoard& board)
      : phase_(phase),
        connections_(connections),
        scheduler_(scheduler),
        reader_(reader),
        intake_(intake),
        acceptor_(acceptor),
        others_(others),
        settler_(settler),
        board_(board) {}

  // Puts a connection in the line if a request waits on it. It must have no parsed request, and the
  // kernel must just have reported on its peer.
  void LineUp(Connection& connection, bool has_input);
  void GatherAll(bool app_is_running = false);
  // Gathers as much as is needed to choose the line's next request fairly.
  void GatherBeforeTurn(uint64_t now);
  // A leaving worker may hold more than the hand-over queue can, and has little time. So this takes
  // from a crowded queue even with no room to begin a request. Returns whether it took any.
  bool RelieveLeavers();
  // Refuses the requests that began to wait before `time`. The app is being given `running`, if
  // any.
  void RefuseOlderThan(uint64_t time, protocol::Violation cause, const Job* running);
  // Refuses every request that has not begun, as the worker is about to end.
  void RefuseAll(const Job* running);
  // If the pool is stopping, refuses the requests in its queues too.
  void RefuseQueued(const Job* running);

 private:
  void AskAndLineUp(Connection& connection, uint64_t now);

  const Phase& phase_;
  ConnectionTable& connections_;
  Scheduler& scheduler_;
  Reader& reader_;
  const Intake& intake_;
  Acceptor& acceptor_;
  const OtherWorkers& others_;
  Settler& settler_;
  const shm::WorkerBoard& board_;
  // With this, a worker whose app has taken all other descriptors can still refuse what is queued.
  Fd spare_{Checked(eventfd(0, EFD_CLOEXEC), "eventfd")};
  uint32_t turns_since_gathering_ = 0;
};

}  // namespace blade::transport
