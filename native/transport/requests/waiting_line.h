#pragma once

#include <map>
#include <optional>
#include <vector>

#include "base/clock.h"
#include "transport/connection/connection.h"

namespace blade::transport {

// Keeps the requests that wait inside a worker, and says which of them goes next.
//
// They go in the order in which they came, until their clients keep leaving. The oldest is then the
// one most likely to be given up before its reply is done, so the newest goes first. Requests whose
// clients have left, and which must run all the same, go last.
class WaitingLine {
 public:
  struct Entry {
    Connection* connection;
    // This is null while the request is unparsed, so that the connection can still move to another
    // worker.
    protocol::Request* request;
  };
  // The key is the time at which the entry began to wait, made unique.
  using Entries = std::map<uint64_t, Entry>;

  explicit WaitingLine(shm::WorkerBoard& board) : board_(board) {}

  // Returns the entry's key: `since`, or the first free nanosecond after it.
  uint64_t Add(uint64_t since, Entry entry);
  // These two do nothing unless the entry with that key is for `request`.
  void Remove(uint64_t key, const protocol::Request* request);
  void PutLast(uint64_t key, const protocol::Request* request);
  // Removes and returns the entry whose turn it is. There has to be one.
  Entry TakeNext(uint64_t now);
  // Removes and returns an entry that began to wait before `time`, if there is one.
  std::optional<Entry> TakeOlderThan(uint64_t time);

  // Returns the connections of up to `most` unparsed requests, which can move. The oldest come
  // first, and those whose clients have left come last.
  std::vector<Connection*> Unparsed(size_t most) const;

  // Returns the entries whose clients are not known to have left.
  const Entries& awaited() const { return awaited_; }
  bool empty() const { return awaited_.empty() && deserted_.empty(); }

  void NoteDeparture(uint64_t now);
  void NoteStart() { ++starts_since_departure_; }
  // Nobody is waiting for this worker, here or in the kernel.
  void NoteCaughtUp() { first_departure_ = last_departure_ = 0; }
  bool ClientsLeave(uint64_t now) const {
    return last_departure_ != 0 &&
           (now < last_departure_ + kCalmTime || starts_since_departure_ < kCalmStarts);
  }
  bool NewestFirst(uint64_t now) const {
    return last_departure_ - first_departure_ >= kLeavingTime && ClientsLeave(now);
  }

 private:
  // Clients must have been leaving for this long, since a brief stall is no overload.
  static constexpr uint64_t kLeavingTime = 100 * kMillisecond;
  // Clients have stopped leaving once none has left for this long, and for this many requests.
  static constexpr uint64_t kCalmTime = kSecond;
  static constexpr uint64_t kCalmStarts = 4;

  void Publish() { board_.SetWaiting(awaited_.size() + deserted_.size()); }

  shm::WorkerBoard& board_;
  Entries awaited_;
  Entries deserted_;
  uint64_t first_departure_ = 0;
  uint64_t last_departure_ = 0;
  uint64_t starts_since_departure_ = 0;
};

}  // namespace blade::transport
