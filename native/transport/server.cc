// The part of Server that reads connections and calls the app.

#include "transport/server.h"

#include <sched.h>

#include <algorithm>
#include <array>

#include "base/clock.h"

namespace blade::transport {

using protocol::Request;
using protocol::Session;
using protocol::Violation;

namespace {

constexpr size_t kReadSize = size_t{256} * 1024;
constexpr size_t kEventsPerTurn = 64;
// After this many steps, timers and other I/O get their turn.
constexpr size_t kStepsPerPump = 256;
// The line is served for this long before the loop turns, and learns who has come and gone.
constexpr uint64_t kLongestLineTurn = kMillisecond;

// --queue-timeout is kept to within about a quarter of itself.
int RoundPeriodMs(uint64_t queue_timeout) {
  if (queue_timeout == 0) return 0;
  return static_cast<int>(std::clamp<uint64_t>(queue_timeout / 8 / kMillisecond, 5, 250));
}

// With more workers than cores one is always asleep, and each request would wake it, and it would
// push the sender off its core. Under SCHED_BATCH it waits its turn, and finds several requests.
void StopPreempting() {
  const sched_param none{};
  if (sched_getscheduler(0) == SCHED_OTHER) sched_setscheduler(0, SCHED_BATCH, &none);
}

}  // namespace

Server::Server(uv_loop_t* loop, Config config, shm::Segment& segment, App& app)
    : rules_(config.rules),
      max_buffered_(config.max_buffered),
      read_timeout_(config.read_timeout),
      write_timeout_(config.write_timeout),
      queue_timeout_(config.queue_timeout),
      handover_(config.intake.handover),
      app_(app),
      loop_(loop),
      board_(segment, config.slot),
      peers_(board_, config.slot),
      connections_(rules_, *this, board_),
      jobs_(board_, config.show_query),
      line_(board_),
      read_buffer_(kReadSize),
      intake_(loop, std::move(config.intake),
              {.on_waiting = [this](size_t source) { OnSourceWaiting(source); },
               .on_violation = [this](Violation violation) { OnViolation(violation); },
               .on_rested =
                   [this] {
                     Lock lock(mutex_);
                     intake_.Apply();
                     Pump(lock);
                   }}),
      events_(loop, connections_.epoll_fd(), [this] { OnEvents(); }),
      pump_(loop, [this] { OnPumpTurn(); }),
      delayed_start_(loop, [this] { OnPumpTurn(); }),
      after_round_(loop,
                   [this] {
                     Lock lock(mutex_);
                     ArmDeadlines();
                     Pump(lock);
                   }),
      before_poll_(loop,
                   [this] {
                     const Lock lock(mutex_);
                     NoteProgress();
                     if (!HasRoom()) ShareLine((line_.awaited().size() + 1) / 2);
                   }),
      deadlines_(loop, [this] { CheckDeadlines(); }),
      wind_down_(loop, [this] { OnWindDownTick(); }) {
  const Lock lock(mutex_);
  UpdateIntake();
  if (handover_) {
    steward_.emplace(
        connections_.epoll_fd(), peers_, config.workers_per_core, mutex_,
        Steward::Duties{.rescue = [this] { return Rescue(); },
                        .round = [this](bool stood_still) { RefuseOverdue(stood_still); },
                        .round_ms = RoundPeriodMs(queue_timeout_)});
  }
  if (config.workers_per_core > 1) StopPreempting();
}

void Server::OnEvents() {
  Lock lock(mutex_);
  std::array<epoll_event, kEventsPerTurn> events;  // NOLINT(*-member-init): filled by Poll.
  const uint64_t turn_begun = polled_at_ = MonotonicNow();
  for (auto rest = connections_.Poll(events); !rest.empty();) {
    const size_t count = std::min(rest.size(), Batch::kMostConnections);
    ServeTogether(lock, rest.first(count));
    rest = rest.subspan(count);
    if (rest.empty() && batch_.ExpectsMore(turn_begun)) {
      polled_at_ = MonotonicNow();
      rest = connections_.Poll(events);
    }
  }
}

void Server::OnEvent(Lock& lock, Connection& connection, uint32_t events) {
  connection.Hear(events, polled_at_);
  if ((events & EPOLLOUT) != 0) connection.OnWritable();
  if ((events & EPOLLIN) != 0 && connection.WantsInput(HighWater())) {
    if (!connection.IsIdle() || MayStart(polled_at_))
      return Receive(lock, connection, batch_.Now());
    const bool may_move = !HasRoom() && !connection.peer_shut_down();
    connection.waiting_since = MonotonicNow();
    if (!may_move || !MoveAway(connection)) LineUp(connection, true);
  } else if (connection.HoldsRequest()) {
    LineUp(connection, false);
  } else if (connection.peer_left() && !connection.HasWorkLeft()) {
    Close(connection);
  } else {
    Settle(connection);
  }
  Pump(lock);
}

void Server::Receive(Lock& lock, Connection& connection, uint64_t now) {
  ReadFrom(connection, now);
  PumpAndSettle(lock, connection);
}

void Server::PumpAndSettle(Lock& lock, Connection& connection) {
  const ConnectionId id = connection.id();
  // With a request to run, settling can wait: the reply usually leaves nothing to watch for.
  if (connection.requests().empty()) {
    Settle(connection);
    return Pump(lock);
  }
  Pump(lock);
  if (Connection* survivor = connections_.Find(id); survivor != nullptr && !survivor->held) {
    Settle(*survivor);
    SchedulePump();
  }
}

void Server::Pump(Lock& lock) {
  size_t step = 0;
  while (step < kStepsPerPump && DeliverNext(lock)) ++step;
  if (step == kStepsPerPump) pump_.Start();
  ScheduleLine();
  UpdateIntake();
}

void Server::OnPumpTurn() {
  Lock lock(mutex_);
  pump_.Stop();
  const uint64_t end = MonotonicNow() + kLongestLineTurn;
  while (ResumeNext(lock) && MonotonicNow() < end) continue;
  Pump(lock);
}

bool Server::DeliverNext(Lock& lock) {
  if (connections_.buffered() > max_buffered_) ShedMemory();
  if (!notices_.empty()) {
    const QueuedNotice queued = notices_.front();
    notices_.pop_front();
    const Job* job = jobs_.Find(queued.notice.ticket);
    if (queued.job_serial == 0 || (job != nullptr && job->serial == queued.job_serial)) {
      CallApp(lock, queued.job_serial == 0 ? nullptr : job, [&] { app_.OnNotice(queued.notice); });
    }
    return true;
  }
  if (ready_.empty() || jobs_.size() >= rules_.concurrency) return false;
  const Ready ready = ready_.front();
  ready_.pop_front();
  const uint64_t now = batch_.Now();
  if (!ShouldRun(*ready.connection, *ready.request, now)) return true;
  line_.NoteStart();
  limiter_.NoteStart(now, [this] { return uv_metrics_idle_time(loop_); });
  const ConnectionId id = ready.connection->id();
  const Job& job = jobs_.Start(*ready.connection, *ready.request, now);
  CallApp(lock, &job, [&] { app_.OnRequest(job.ticket, id, *ready.request); });
  return true;
}

template <typename Call>
void Server::CallApp(Lock& lock, const Job* job, Call call) {
  NoteProgress();
  if (steward_) steward_->Rouse();
  in_app_ = true;
  job_in_app_ = job;
  lock.unlock();
  call();
  lock.lock();
  in_app_ = false;
  batch_.NoteStep();
  if (!batch_.open()) SendHeld();
}

// For work that turns up outside a pump, as when a timer of the app's ends a request.
void Server::SchedulePump() {
  if (in_app_) return;
  const bool can_start = !ready_.empty() && jobs_.size() < rules_.concurrency;
  if (!notices_.empty() || can_start || (!line_.empty() && HasRoom()) ||
      connections_.buffered() > max_buffered_) {
    pump_.Start();
  } else {
    UpdateIntake();
  }
}

// Sends what is pending, then does what the connection's state asks for. It may be gone after.
void Server::Settle(Connection& connection) {
  connection.Flush();
  // Parsing had stopped for a peer that did not read. It cannot wait for room, as an ABORT_REQUEST
  // may be next.
  while (connection.holding() && !connection.full() && !connection.failed() &&
         !connection.requests().empty() && mode_ != Mode::kRetiring) {
    connection.Feed({}, MonotonicNow());
    connection.Flush();
  }
  connection.Probe();
  if (connection.peer_left() && connection.HasWorkLeft()) return SortDeparted(connection);
  if (connection.outbox().empty()) NotifySent(connection);
  if (connection.failed() || connection.state() == Session::State::kBroken) {
    if (!connection.failed()) connection.PrepareReset();
    return Close(connection);
  }
  if (connection.state() == Session::State::kClosing && connection.FinishClosing()) {
    return Close(connection);
  }
  if (mode_ != Mode::kServing && Dismiss(connection)) return;
  if (connection.holding() && !connection.full() && !connection.waiting) {
    if (connection.waiting_since == 0) connection.waiting_since = connection.last_read;
    if (!HasRoom() && MoveAway(connection)) return;
    if (mode_ != Mode::kRetiring) Defer(connection);
  }

  uint32_t events = connection.WantedEvents(HighWater());
  if (!connection.full()) {
    for (const auto& request : connection.requests()) {
      Job* job = request->ticket ? jobs_.Find(*request->ticket) : nullptr;
      if (job != nullptr && std::exchange(job->wants_drain, false)) {
        Notify(*job, Notice::Kind::kDrain);
        // It will most likely fill the socket again, so the watch may as well stay.
        events |= EPOLLOUT;
      }
    }
  }

  connections_.Recount(connection);
  if ((events & ~connection.watched_events.value_or(EPOLLIN) & EPOLLIN) != 0) {
    connection.reading_since = MonotonicNow();
  }
  if (!connections_.Watch(connection, events)) {
    OnViolation(Violation::kNoWatches);
    return Close(connection);
  }
  const bool is_ending = connection.AwaitsReset() || connection.state() == Session::State::kClosing;
  if (is_ending && connection.ending_since == 0) connection.ending_since = MonotonicNow();
  if (!connection.IsIdle() || connection.surplus) ArmDeadlines();
}

void Server::Close(Connection& connection) {
  connection.Break(std::nullopt);
  NotifySent(connection);
  LeaveLine(connection);
  connections_.Remove(connection);
}

void Server::NotifySent(Connection& connection) {
  if (!std::exchange(connection.has_unsent_reply, false)) return;
  notices_.push_back({{.kind = Notice::Kind::kSent, .number = connection.fd()}, 0});
}

void Server::Notify(const Job& job, Notice::Kind kind, std::optional<Violation> cause) {
  notices_.push_back({{kind, job.ticket, cause, job.status}, job.serial});
}

void Server::OnReady(Session& session, Request& request) {
  auto& connection = static_cast<Connection&>(session);
  request.waiting_since = std::exchange(connection.waiting_since, 0);
  if (request.waiting_since == 0) request.waiting_since = request.last_input;
  if (turn_ == Turn::kToStart || (turn_ == Turn::kNone && MayStart(request.last_input))) {
    turn_ = Turn::kNone;
    ready_.push_back({&connection, &request});
  } else {
    request.waiting_since = line_.Add(request.waiting_since, {&connection, &request});
  }
}

void Server::OnInput(Request& request) {
  Job* job = request.ticket ? jobs_.Find(*request.ticket) : nullptr;
  if (job != nullptr && std::exchange(job->wants_input, false)) Notify(*job, Notice::Kind::kInput);
}

void Server::OnLost(Request& request, std::optional<Violation> cause) {
  if (!request.ticket) {
    const auto is_it = [&](const Ready& ready) { return ready.request == &request; };
    if (request.IsWaiting() && std::erase_if(ready_, is_it) == 0)
      line_.Remove(request.waiting_since, &request);
    if (request.IsWaiting() && !cause) {
      board_.CountDropped();
      NoteDeparture();
    }
    if (request.status == 503) board_.CountRefused();
    if (cause == Violation::kQueueTimeout) limiter_.NoteOverload(MonotonicNow());
    if (request.status != 0) board_.CountRequest(request.status, MonotonicNow() - request.begun);
    return;
  }
  Job& job = JobOf(*request.ticket);
  job.status = request.status;
  job.connection = nullptr;
  job.request = nullptr;
  Notify(job, Notice::Kind::kAbort, cause);
}

void Server::OnViolation(Violation violation) {
  board_.CountProtocolError();
  // One notice stands for all of its kind, or a peer could fill the queue faster than it empties.
  const auto pending = std::ranges::find_if(notices_, [&](const QueuedNotice& queued) {
    return queued.notice.kind == Notice::Kind::kViolation && queued.notice.cause == violation;
  });
  if (pending != notices_.end()) {
    ++pending->notice.number;
  } else {
    notices_.push_back({{Notice::Kind::kViolation, 0, violation, 1}, 0});
  }
}

}  // namespace blade::transport
