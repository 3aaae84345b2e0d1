#pragma once

#include <deque>

#include "transport/requests/app.h"

namespace blade::transport {

// Queues the notices that the app has yet to get. They wait here, since parsing and writing must
// not be interrupted by the app.
class Notices {
 public:
  struct Due {
    Notice notice;
    // This is null for a notice that is about no job.
    const Job* job;
  };

  Notices(Jobs& jobs, shm::WorkerBoard& board) : jobs_(jobs), board_(board) {}

  bool empty() const { return queue_.empty(); }
  // The steward goes on taking connections while the app is blocked. So once this is true, the app
  // is to be told only what it must know.
  bool IsBackedUp() const { return queue_.size() * sizeof(Queued) + bytes_ > kBacklog; }
  void Add(const Job& job, Notice::Kind kind, std::optional<protocol::Violation> cause = {});
  // Queues a notice of the violation, and counts it on the scoreboard.
  void AddViolation(protocol::Violation violation);
  // Adds nothing unless the app has asked to hear of that connection's replies.
  void AddSent(Connection& connection);
  void AddAbout(const Connection& connection, Notice notice);
  void AddStopped();
  // Returns the oldest notice, skipping any whose job has ended since.
  std::optional<Due> Take();

 private:
  static constexpr size_t kBacklog = size_t{8} * 1024 * 1024;

  struct Queued {
    Notice notice;
    // This is 0 for a notice that is about no job.
    uint64_t job_serial = 0;
  };

  Jobs& jobs_;
  shm::WorkerBoard& board_;
  std::deque<Queued> queue_;
  // This sums the `bytes` of the queued notices.
  size_t bytes_ = 0;
};

}  // namespace blade::transport
