#pragma once

#include <cstdint>
#include <string_view>

namespace blade::shm {

class Segment;
struct ScoreboardLayout;
struct Slot;

// A worker's pen for its own scoreboard slot, and its view of the other workers. It is on the path
// of every request: no system call, no allocation, no locked instruction. Callers take turns.
class WorkerBoard {
 public:
  WorkerBoard(Segment& segment, uint32_t slot);

  // At 0 this also clears the oldest request and the app's status character.
  void SetInFlight(uint32_t requests);
  void SetOldest(std::string_view method, std::string_view path, uint64_t started, uint64_t serial);
  // The request whose handler holds the event loop.
  void SetBlocking(std::string_view method, std::string_view path, uint64_t started,
                   uint64_t serial);
  void ClearBlocking();
  void SetWaiting(uint32_t requests);
  void SetConnections(uint32_t connections);

  // `status` is 0 for a request that ended with none sent.
  void CountRequest(int status, uint64_t nanoseconds);
  void CountBytesIn(uint64_t bytes);
  void CountBytesOut(uint64_t bytes);
  void CountAccepted();
  void CountHandedOver();
  void CountProtocolError();
  // These two are for requests that the app was never given.
  void CountDropped();
  void CountRefused();

  // Whether this worker would take a new request now.
  void SetAvailable(bool available);

  // The overseer has let this worker serve, and has not told it to leave.
  bool IsServing() const;

  struct Worker {
    bool serving;  // A worker in the serving state, other than this one.
    bool available;
    uint64_t requests;  // Finished in that slot, by all who have held it.
  };
  // One more than the highest slot ever claimed. This and ReadWorker are safe from any thread.
  uint32_t SlotsInUse() const;
  Worker ReadWorker(uint32_t slot) const;

 private:
  ScoreboardLayout& board_;
  Slot& own_;
};

}  // namespace blade::shm
