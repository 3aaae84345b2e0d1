#pragma once

#include <deque>

#include "transport/loop/progress.h"
#include "transport/requests/jobs.h"
#include "transport/requests/start_limiter.h"
#include "transport/requests/waiting_line.h"

namespace blade::transport {

// Decides when each request may begin. A request that may begin is ready, and the others wait in
// the line.
class Scheduler {
 public:
  using Entry = WaitingLine::Entry;

  // A turn of the loop begins requests for this long at most. Much less would cost CPU, as requests
  // that begin together go through the app's later steps while that code is in the caches.
  static constexpr uint64_t kTurnBudget = 8 * kMillisecond;

  // This says why a connection from the line is being read: to start its request, or only to parse
  // it and leave it in the line.
  enum class Purpose : uint8_t { kNone, kToStart, kToInspect };

  Scheduler(size_t concurrency, uint64_t queue_timeout, const Jobs& jobs, shm::WorkerBoard& board,
            LoopProgress& progress)
      : concurrency_(concurrency),
        queue_timeout_(queue_timeout),
        jobs_(jobs),
        board_(board),
        progress_(progress),
        line_(board) {}

  // Returns whether --concurrency allows one more request, besides `promised` that are about to
  // come.
  bool HasRoom(size_t promised = 0) const {
    return jobs_.size() + ready_.size() + promised < concurrency_;
  }
  // Returns whether a request that arrives now may begin without waiting in the line.
  bool MayStart(uint64_t now) const {
    return HasRoom() && line_.awaited().empty() && !line_.NewestFirst(now) &&
           StartDelay(now) == 0 && !HasBegunEnough();
  }
  // The app goes on with what it has begun in later turns of the loop. If each turn began all that
  // had come, a queue would form inside the app, where nothing can drop, reorder or move a request.
  bool HasBegunEnough() const { return spent_beginning_ >= kTurnBudget; }
  // Returns how long the next request must wait. With nothing in flight it need not wait, as the
  // loop has no other work.
  uint64_t StartDelay(uint64_t now) const { return jobs_.size() == 0 ? 0 : limiter_.Delay(now); }
  // Returns whether the connection's unparsed request has waited for --queue-timeout.
  bool IsOverdue(const Connection& connection) const {
    const uint64_t since = connection.waiting_since();
    return queue_timeout_ != 0 && since != 0 && MonotonicNow() > since + queue_timeout_;
  }
  const WaitingLine& line() const { return line_; }
  Purpose purpose() const { return purpose_; }

  // These two put a connection whose request is unparsed in the line, and take it out.
  void PutInLine(Connection& connection);
  void LeaveLine(Connection& connection);
  // Takes the connection out of the line, and has `read` parse its request.
  template <typename Read>
  void TakeToRead(Connection& connection, Purpose purpose, Read read) {
    LeaveLine(connection);
    purpose_ = purpose;
    read();
    purpose_ = Purpose::kNone;
  }

  // These two add and forget a parsed request that the app has not been given.
  void Add(Connection& connection, protocol::Request& request);
  void NoteLost(const protocol::Request& request, std::optional<protocol::Violation> cause);

  // Puts last a request whose client has left, but which must run all the same. `request` is null
  // if it is unparsed.
  void PutLast(Connection& connection, const protocol::Request* request);
  void NoteDeparture(Connection& connection);
  void NoteCaughtUp() { line_.NoteCaughtUp(); }

  // Takes the entry whose turn it is from the line. A parsed request is then ready.
  Entry Advance(uint64_t now);
  std::optional<Entry> TakeOlderThan(uint64_t time) { return line_.TakeOlderThan(time); }
  // Moves the ready requests into the line, so that the line's rules apply to them too.
  void LineUpReady();

  bool has_ready() const { return !ready_.empty(); }
  bool CanStartReady() const { return has_ready() && jobs_.size() < concurrency_; }
  Entry TakeReady();
  void PutBack(Entry entry) { ready_.push_front(entry); }
  // `idle_time` gives how long the loop has slept in all.
  template <typename IdleTime>
  void NoteStart(uint64_t now, IdleTime idle_time) {
    line_.NoteStart();
    limiter_.NoteStart(now, idle_time);
  }
  void NoteFinish() { limiter_.NoteFinish(); }
  // The app has spent this long on a new request, and has not yet answered it.
  void NoteUnfinishedStart(uint64_t took) { spent_beginning_ += took; }
  void NoteLoopTurn() { spent_beginning_ = 0; }

 private:
  void NoteDeparture();

  size_t concurrency_;
  uint64_t queue_timeout_;
  const Jobs& jobs_;
  shm::WorkerBoard& board_;
  LoopProgress& progress_;
  std::deque<Entry> ready_;
  WaitingLine line_;
  StartLimiter limiter_;
  Purpose purpose_ = Purpose::kNone;
  uint64_t spent_beginning_ = 0;
};

}  // namespace blade::transport
