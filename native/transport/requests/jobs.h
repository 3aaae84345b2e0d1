#pragma once

#include <array>
#include <deque>
#include <vector>

#include "transport/connection/connection.h"

namespace blade::transport {

using JobId = uint32_t;

// A job is a request that the app has been given. It can outlive its connection, since a handler
// runs on after its client has left.
struct Job {
  static constexpr size_t kMaxMethod = 16;

  JobId id = 0;
  // Ids are reused, and serial numbers are not. This is 0 while the job is free.
  uint64_t serial = 0;
  // Both are null once the request is lost.
  Connection* connection = nullptr;
  protocol::Request* request = nullptr;
  int status = 0;
  bool wants_input = false;
  bool wants_drain = false;
  // The job does not end with its reply, as the app goes on reading the body.
  bool outlives_reply = false;
  // These hold what was unread of a whole body when the request was lost.
  std::optional<std::string> left_body;
  std::string left_trailers;

  // These say when the request was first read, and when the app was given it.
  uint64_t started = 0;
  uint64_t given_at = 0;
  Job* older = nullptr;
  Job* newer = nullptr;
  // This holds the method, then the path.
  std::array<char, 272> label{};
  uint16_t method_size = 0;
  uint16_t path_size = 0;

  bool in_flight() const { return serial != 0; }
  std::string_view method() const { return {label.data(), method_size}; }
  std::string_view path() const { return {&label[kMaxMethod], path_size}; }
};

// Keeps the requests in flight, by id and by age, and shows them on the scoreboard.
class Jobs {
 public:
  Jobs(shm::WorkerBoard& board, bool show_query) : board_(board), show_query_(show_query) {}

  size_t size() const { return size_; }
  Job& Start(Connection& connection, protocol::Request& request, uint64_t now);
  Job* Find(JobId id);
  // Returns null for a request that the app has not been given.
  Job* Of(const protocol::Request& request) { return request.job ? Find(*request.job) : nullptr; }
  void Finish(Job& job);
  // These two show and hide the job whose handler holds the event loop.
  void PublishBlocking(const Job& job);
  void ClearBlocking() { board_.ClearBlocking(); }

  struct Outcome {
    int status = 0;
    uint64_t nanoseconds = 0;  // The app had the request for this long.
  };
  // Only the event loop's thread finishes jobs, so it may read this without the lock.
  const Outcome& last_finished() const { return last_finished_; }

 private:
  void PublishOldest();

  shm::WorkerBoard& board_;
  bool show_query_;
  std::deque<Job> jobs_;
  std::vector<Job*> free_;
  Job* oldest_ = nullptr;
  Job* newest_ = nullptr;
  size_t size_ = 0;
  uint64_t serial_ = 0;
  Outcome last_finished_;
};

}  // namespace blade::transport
