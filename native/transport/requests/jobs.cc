#include "transport/requests/jobs.h"

#include "base/clock.h"

namespace blade::transport {

Job& Jobs::Start(Connection& connection, protocol::Request& request, uint64_t now) {
  if (free_.empty()) {
    free_.push_back(&jobs_.emplace_back());
    free_.back()->id = jobs_.size() - 1;
  }
  Job& job = *free_.back();
  free_.pop_back();

  job.serial = ++serial_;
  job.connection = &connection;
  job.request = &request;
  job.status = 0;
  job.wants_input = job.wants_drain = job.outlives_reply = false;
  job.started = request.begun;
  job.given_at = now;
  request.job = job.id;

  std::string_view path = request.summary.uri;
  if (!show_query_) path = path.substr(0, path.find('?'));
  job.method_size = request.summary.method.copy(job.label.data(), Job::kMaxMethod);
  job.path_size = path.copy(&job.label[Job::kMaxMethod], job.label.size() - Job::kMaxMethod);

  job.older = newest_;
  job.newer = nullptr;
  (newest_ != nullptr ? newest_->newer : oldest_) = &job;
  newest_ = &job;
  if (oldest_ == &job) PublishOldest();
  board_.SetInFlight(++size_);
  return job;
}

Job* Jobs::Find(JobId id) {
  return id < jobs_.size() && jobs_[id].in_flight() ? &jobs_[id] : nullptr;
}

void Jobs::Finish(Job& job) {
  const uint64_t now = MonotonicNow();
  board_.CountRequest(job.status, now - job.started);
  last_finished_ = {job.status, now - job.given_at};
  (job.older != nullptr ? job.older->newer : oldest_) = job.newer;
  (job.newer != nullptr ? job.newer->older : newest_) = job.older;
  if (job.older == nullptr && oldest_ != nullptr) PublishOldest();
  board_.SetInFlight(--size_);
  job.serial = 0;
  job.left_body.reset();
  job.left_trailers.clear();
  free_.push_back(&job);
}

void Jobs::PublishOldest() {
  const Job& job = *oldest_;
  board_.SetOldest(job.method(), job.path(), job.started, job.serial);
}

void Jobs::PublishBlocking(const Job& job) {
  board_.SetBlocking(job.method(), job.path(), job.started, job.serial);
}

}  // namespace blade::transport
