#pragma once

#include <cstdint>
#include <string_view>

namespace blade::shm {

class Segment;
struct ScoreboardLayout;
struct Slot;

// Writes a worker's own scoreboard slot, and reads those of the other workers. Every request passes
// through it, so it uses no system call, allocation or locked instruction. Only one thread may call
// it at a time.
class WorkerBoard {
 public:
  WorkerBoard(Segment& segment, uint32_t slot);

  // At 0 this also clears the oldest request and the app's status character.
  void SetInFlight(uint32_t requests);
  void SetOldest(std::string_view method, std::string_view path, uint64_t started, uint64_t serial);
  // Shows the request whose handler holds the event loop.
  void SetBlocking(std::string_view method, std::string_view path, uint64_t started,
                   uint64_t serial);
  void ClearBlocking();
  void SetWaiting(uint32_t requests);
  void SetConnections(uint32_t connections);

  // `status` is 0 for a request that ended before a status was sent.
  void CountRequest(int status, uint64_t nanoseconds);
  void CountBytesIn(uint64_t bytes);
  void CountBytesOut(uint64_t bytes);
  void CountAccepted();
  void CountHandedOver();
  void CountProtocolError();
  // These two are for requests that the app was never given.
  void CountDropped();
  void CountRefused();

  // Publishes whether this worker would take a new request now.
  void SetAvailable(bool available);

  // The overseer has let this worker serve, and has not told it to leave.
  bool IsServing() const;
  bool IsDraining() const;
  bool PoolIsStopping() const;

  uint64_t StickySeats() const;

  struct Worker {
    bool serving;  // The slot holds another worker, which is in the serving state.
    bool available;
    bool booting;
    bool leaves_connections;  // It has been told to leave or to stand by, and still holds some.
    uint64_t requests;        // All the slot's holders together have finished this many.
  };
  // Returns one more than the highest slot ever claimed. This and ReadWorker are safe from any
  // thread.
  uint32_t SlotsInUse() const;
  Worker ReadWorker(uint32_t slot) const;

 private:
  ScoreboardLayout& board_;
  Slot& own_;
};

}  // namespace blade::shm
