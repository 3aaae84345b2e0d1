#pragma once

#include <deque>

#include "transport/loop/progress.h"
#include "transport/requests/jobs.h"
#include "transport/requests/start_limiter.h"
#include "transport/requests/waiting_line.h"

namespace blade::transport {

// Decides when each request may begin. One that may is ready, and the others wait in the line.
class Scheduler {
 public:
  using Entry = WaitingLine::Entry;

  // This says why a connection that had to wait is being read.
  enum class Turn : uint8_t { kNone, kToStart, kOnlyToLook };

  Scheduler(size_t concurrency, const Jobs& jobs, shm::WorkerBoard& board, LoopProgress& progress)
      : concurrency_(concurrency), jobs_(jobs), board_(board), progress_(progress), line_(board) {}

  // Whether --concurrency allows one more request, beside `promised` that are about to come.
  bool HasRoom(size_t promised = 0) const {
    return jobs_.size() + ready_.size() + promised < concurrency_;
  }
  // Whether a request that comes now can pass the line by.
  bool MayStart(uint64_t now) const {
    return HasRoom() && line_.awaited().empty() && !line_.NewestFirst(now) && StartDelay(now) == 0;
  }
  // With nothing in flight, the loop has no other work to save itself for.
  uint64_t StartDelay(uint64_t now) const { return jobs_.size() == 0 ? 0 : limiter_.Delay(now); }
  const WaitingLine& line() const { return line_; }
  Turn turn() const { return turn_; }

  // These are for a connection whose request is unparsed.
  void Defer(Connection& connection);
  void LeaveLine(Connection& connection);
  // Takes it out of the line, and has `read` parse it.
  template <typename Read>
  void GiveTurn(Connection& connection, Turn turn, Read read) {
    LeaveLine(connection);
    turn_ = turn;
    read();
    turn_ = Turn::kNone;
  }

  // These are for a parsed request that the app has not been given.
  void Add(Connection& connection, protocol::Request& request);
  void NoteLost(const protocol::Request& request, std::optional<protocol::Violation> cause);

  // Its client has left, and it must run all the same. `request` is null if it is unparsed.
  void Desert(Connection& connection, const protocol::Request* request);
  void NoteDeparture(Connection& connection);
  void NoteCaughtUp() { line_.NoteCaughtUp(); }

  // Takes the entry whose turn it is from the line. A parsed request is then ready.
  Entry Advance(uint64_t now);
  std::optional<Entry> TakeOlderThan(uint64_t time) { return line_.TakeOlderThan(time); }
  // Those that were about to begin wait with the rest, where the line's rules apply to them.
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

 private:
  void NoteDeparture();

  size_t concurrency_;
  const Jobs& jobs_;
  shm::WorkerBoard& board_;
  LoopProgress& progress_;
  std::deque<Entry> ready_;
  WaitingLine line_;
  StartLimiter limiter_;
  Turn turn_ = Turn::kNone;
};

}  // namespace blade::transport
