#include "transport/server.h"

#include <sched.h>

namespace blade::transport {
namespace {

// With more workers than cores one is always asleep, and each request would wake it, and it would
// push the sender off its core. Under SCHED_BATCH it waits its turn, and finds several requests.
void StopPreempting() {
  const sched_param none{};
  if (sched_getscheduler(0) == SCHED_OTHER) sched_setscheduler(0, SCHED_BATCH, &none);
}

}  // namespace

Server::Server(uv_loop_t* loop, const Config& config, shm::Segment& segment, App& app)
    : rules_(config.rules),
      board_(segment, config.slot),
      phase_(board_, config.timeouts.stop),
      jobs_(board_, config.show_query),
      notices_(jobs_, board_),
      scheduler_(rules_.concurrency, config.timeouts.queue, jobs_, board_, progress_),
      sticky_(config.sticky, board_),
      session_events_(phase_, jobs_, scheduler_, notices_, sticky_),
      connections_({config.create_session, rules_, session_events_, board_}),
      budget_(connections_, config.max_buffered),
      reader_(budget_, jobs_, scheduler_, sticky_),
      others_(board_, config.slot),
      intake_(loop, config.intake,
              {.on_waiting = [this](size_t source) { receiver_.OnSourceWaiting(source); },
               .on_violation = [this](auto violation) { notices_.AddViolation(violation); },
               .on_retry = [this] { OnRetry(); }}),
      acceptor_(rules_.max_connections, intake_, phase_, connections_, scheduler_, others_, board_,
                reader_.buffer()),
      balancer_(config.intake.handover, config.inboxes, phase_, connections_, scheduler_, others_,
                board_),
      deadline_timer_(loop, config.timeouts, [this] { OnDeadline(); }),
      settler_(phase_, connections_, budget_, jobs_, scheduler_, notices_, reader_, balancer_,
               deadline_timer_),
      limits_(config.timeouts, connections_, budget_, notices_, settler_),
      batch_(connections_, scheduler_, balancer_, settler_),
      line_keeper_(phase_, connections_, scheduler_, reader_, intake_, acceptor_, others_,
                   balancer_, settler_),
      starter_(loop, rules_, config.timeouts.queue, jobs_, scheduler_, reader_, settler_),
      caller_(app, progress_, jobs_, acceptor_),
      refuser_({phase_, connections_, scheduler_, reader_, others_, intake_, acceptor_, settler_,
                caller_}),
      dispatcher_(loop, {mutex_, scheduler_, notices_, acceptor_, settler_, limits_, batch_,
                         line_keeper_, starter_, caller_}),
      receiver_(loop,
                {mutex_, phase_, connections_, budget_, scheduler_, reader_, intake_, acceptor_,
                 balancer_, settler_, batch_, line_keeper_, dispatcher_},
                config.intake.handover.has_value()),
      replies_({mutex_, connections_, budget_, jobs_, scheduler_, reader_, settler_, batch_,
                dispatcher_}),
      app_sockets_({mutex_, connections_, scheduler_, settler_, dispatcher_}),
      wind_down_(loop,
                 {mutex_, phase_, connections_, jobs_, acceptor_, balancer_, settler_, refuser_,
                  dispatcher_},
                 [this] { OnStopped(); }),
      rescuer_(loop,
               {phase_, connections_, scheduler_, notices_, acceptor_, balancer_, batch_,
                line_keeper_, caller_, refuser_},
               config.timeouts, [this] { OnWorkLeft(); }) {
  const Lock lock(mutex_);
  acceptor_.Update();
  if (config.intake.handover) {
    steward_.emplace(connections_.epoll_fd(), progress_, others_, config.workers_per_core, mutex_,
                     rescuer_);
  }
  if (config.workers_per_core > 1) StopPreempting();
}

void Server::ShowConnections(const AppTerms& terms) {
  const Lock lock(mutex_);
  rules_.app_sees_connections = true;
  rules_.app_takes_connect = terms.takes_connect;
  session_events_.SetAnnouncing(terms.announces);
  limits_.SetHeadTimeout(terms.head_timeout);
  deadline_timer_.Keep(terms.head_timeout);
}

void Server::Evacuate() {
  const Lock lock(mutex_);
  rescuer_.Evacuate();
}

void Server::OnRetry() {
  Lock lock(mutex_);
  intake_.Apply();
  dispatcher_.Dispatch(lock);
}

void Server::OnDeadline() {
  Lock lock(mutex_);
  if (limits_.CheckDeadlines(deadline_timer_.Now())) deadline_timer_.Arm();
  dispatcher_.Dispatch(lock);
}

void Server::OnWorkLeft() {
  Lock lock(mutex_);
  deadline_timer_.Arm();
  dispatcher_.Dispatch(lock);
}

void Server::OnStopped() {
  receiver_.Unref();
  deadline_timer_.Stop();
  notices_.AddStopped();
}

}  // namespace blade::transport
