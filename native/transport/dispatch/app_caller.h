#pragma once

#include "transport/balancing/acceptor.h"
#include "transport/loop/lock.h"
#include "transport/requests/notices.h"

namespace blade::transport {

// Makes every call into the app, and so knows which one holds the event loop. The lock is released
// during a call, so any connection may be gone after it.
class AppCaller {
 public:
  AppCaller(App& app, LoopProgress& progress, Jobs& jobs, Acceptor& acceptor)
      : app_(app), progress_(progress), jobs_(jobs), acceptor_(acceptor) {}

  void Give(Lock& lock, const Job& job) {
    Call(lock, &job, [&, id = job.connection->id(), request = job.request] {
      app_.OnRequest(job.id, id, *request);
    });
  }
  void Give(Lock& lock, const Notices::Due& due) {
    Call(lock, due.job, [&] { app_.OnNotice(due.notice); });
  }

  bool is_in_app() const { return is_in_app_; }
  // Returns the job for which the app has been called and has not returned, or null.
  const Job* running_job() const { return is_in_app_ ? running_job_ : nullptr; }

  // Tells the pool that this worker is blocked, until the next NoteProgress.
  void MarkBlocked() {
    marked_blocked_ = true;
    acceptor_.PublishBusy();
    const Job* job = running_job();
    if (job != nullptr && job->in_flight()) jobs_.PublishBlocking(*job);
  }
  void NoteProgress() {
    progress_.NoteStep();
    if (!std::exchange(marked_blocked_, false)) return;
    acceptor_.PublishAvailability();
    jobs_.ClearBlocking();
  }

 private:
  template <typename Enter>
  void Call(Lock& lock, const Job* job, Enter enter) {
    NoteProgress();
    progress_.WakeIfParked();
    is_in_app_ = true;
    running_job_ = job;
    lock.unlock();
    enter();
    lock.lock();
    is_in_app_ = false;
  }

  App& app_;
  LoopProgress& progress_;
  Jobs& jobs_;
  Acceptor& acceptor_;
  bool is_in_app_ = false;
  const Job* running_job_ = nullptr;
  bool marked_blocked_ = false;
};

}  // namespace blade::transport
