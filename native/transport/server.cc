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
               .on_rested = [this] { OnRested(); }}),
      acceptor_(rules_.max_connections, intake_, phase_, connections_, scheduler_, others_, board_,
                reader_.buffer()),
      balancer_(config.intake.handover, config.inboxes, phase_, connections_, scheduler_, others_,
                board_),
      deadline_timer_(loop, config.timeouts, [this] { OnDeadline(); }),
      settler_(phase_, connections_, budget_, jobs_, scheduler_, notices_, reader_, balancer_,
               deadline_timer_),
      limits_(config.timeouts, connections_, budget_, jobs_, notices_, settler_),
      batch_(connections_, scheduler_, balancer_, intake_, settler_),
      gatherer_(phase_, connections_, scheduler_, reader_, intake_, acceptor_, others_, settler_,
                board_),
      last_look_(config.timeouts.queue, scheduler_, reader_, settler_),
      dispatcher_(
          loop, {app, mutex_, progress_, board_, connections_, budget_, jobs_, scheduler_, notices_,
                 reader_, acceptor_, balancer_, settler_, limits_, batch_, gatherer_, last_look_}),
      receiver_(loop,
                {mutex_, phase_, connections_, budget_, scheduler_, reader_, intake_, acceptor_,
                 balancer_, settler_, batch_, gatherer_, dispatcher_},
                config.intake.handover.has_value()),
      replies_({mutex_, connections_, budget_, jobs_, scheduler_, reader_, settler_, batch_,
                dispatcher_}),
      wind_down_(loop,
                 {mutex_, phase_, board_, connections_, jobs_, scheduler_, notices_, reader_,
                  intake_, acceptor_, balancer_, deadline_timer_, settler_, batch_, gatherer_,
                  dispatcher_, receiver_},
                 rules_.max_connections, config.timeouts),
      rescuer_(loop,
               {mutex_, progress_, phase_, board_, connections_, scheduler_, notices_, others_,
                intake_, acceptor_, balancer_, deadline_timer_, batch_, gatherer_, dispatcher_},
               config.timeouts) {
  const Lock lock(mutex_);
  acceptor_.Update();
  if (config.intake.handover) {
    steward_.emplace(connections_.epoll_fd(), progress_, others_, config.workers_per_core, mutex_,
                     rescuer_);
  }
  if (config.workers_per_core > 1) StopPreempting();
}

void Server::OnRested() {
  Lock lock(mutex_);
  intake_.Apply();
  dispatcher_.Dispatch(lock);
}

void Server::OnDeadline() {
  Lock lock(mutex_);
  if (limits_.CheckDeadlines(deadline_timer_.Now())) deadline_timer_.Arm();
  dispatcher_.Dispatch(lock);
}

}  // namespace blade::transport
