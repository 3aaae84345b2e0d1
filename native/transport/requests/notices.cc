#include "transport/requests/notices.h"

#include <algorithm>

namespace blade::transport {

using protocol::Violation;

void Notices::Add(const Job& job, Notice::Kind kind, std::optional<Violation> cause) {
  queue_.push_back({{kind, job.id, cause, job.status}, job.serial});
}

void Notices::AddViolation(Violation violation) {
  board_.CountProtocolError();
  // One notice stands for all of its kind, or a peer could fill the queue faster than it empties.
  const auto pending = std::ranges::find_if(queue_, [&](const Queued& queued) {
    return queued.notice.kind == Notice::Kind::kViolation && queued.notice.cause == violation;
  });
  if (pending != queue_.end()) {
    ++pending->notice.number;
  } else {
    queue_.push_back({{.kind = Notice::Kind::kViolation, .cause = violation, .number = 1}});
  }
}

void Notices::AddSent(Connection& connection) {
  if (connection.TakeAwaitSent()) AddAbout(connection, {Notice::Kind::kSent});
}

void Notices::AddAbout(const Connection& connection, Notice notice) {
  notice.number = static_cast<int64_t>(connection.id());
  bytes_ += notice.bytes.size();
  queue_.push_back({std::move(notice)});
}

void Notices::AddStopped() { queue_.push_back({{Notice::Kind::kStopped}}); }

std::optional<Notices::Due> Notices::Take() {
  while (!queue_.empty()) {
    Queued queued = std::move(queue_.front());
    queue_.pop_front();
    bytes_ -= queued.notice.bytes.size();
    if (queued.job_serial == 0) return Due{std::move(queued.notice), nullptr};
    // A job's id is reused at once, and the next request must not get this one's notice.
    const Job* job = jobs_.Find(queued.notice.job);
    if (job != nullptr && job->serial == queued.job_serial)
      return Due{std::move(queued.notice), job};
  }
  return std::nullopt;
}

}  // namespace blade::transport
