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
      handover_(config.intake.handover),
      app_(app),
      board_(segment, config.slot),
      peers_(board_, config.slot),
      connections_(rules_, *this, board_),
      jobs_(board_, config.show_query),
      read_buffer_(kReadSize),
      intake_(loop, std::move(config.intake),
              {.on_waiting = [this](size_t source) { OnSourceWaiting(source); },
               .on_violation = [this](Violation violation) { OnViolation(violation); }}),
      events_(loop, connections_.epoll_fd(), [this] { OnEvents(); }),
      pump_(loop,
            [this] {
              Lock lock(mutex_);
              pump_.Stop();
              Pump(lock);
            }),
      before_poll_(loop,
                   [this] {
                     const Lock lock(mutex_);
                     NoteProgress();
                   }),
      deadlines_(loop, [this] { CheckDeadlines(); }),
      wind_down_(loop, [this] { OnWindDownTick(); }) {
  UpdateIntake();
  if (handover_) {
    steward_.emplace(connections_.epoll_fd(), peers_, config.workers_per_core, mutex_,
                     [this] { return Rescue(); });
  }
  if (config.workers_per_core > 1) StopPreempting();
}

void Server::OnEvents() {
  Lock lock(mutex_);
  std::array<epoll_event, kEventsPerTurn> events;  // NOLINT(*-member-init): filled by Poll.
  const uint64_t turn_begun = MonotonicNow();
  for (auto rest = connections_.Poll(events); !rest.empty();) {
    const size_t count = std::min(rest.size(), Batch::kMostConnections);
    ServeTogether(lock, rest.first(count));
    rest = rest.subspan(count);
    if (rest.empty() && batch_.ExpectsMore(turn_begun)) rest = connections_.Poll(events);
  }
}

void Server::OnEvent(Lock& lock, Connection& connection, uint32_t events) {
  if ((events & EPOLLOUT) != 0) connection.OnWritable();
  if ((events & EPOLLIN) != 0 && connection.WantsInput(HighWater())) {
    if (HasRoom() || !connection.IsIdle()) return Receive(lock, connection);
    if (!MoveAway(connection)) {
      Defer(connection);
      Settle(connection);
    }
  } else if ((events & (EPOLLHUP | EPOLLERR)) != 0) {
    Close(connection);
  } else {
    if ((events & EPOLLRDHUP) != 0) connection.OnPeerShutdown();
    Settle(connection);
  }
  Pump(lock);
}

void Server::Receive(Lock& lock, Connection& connection) {
  const ConnectionId id = connection.id();
  ReadFrom(connection);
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
  for (size_t step = 0; DeliverNext(lock) || ResumeNext(); ++step) {
    if (step == kStepsPerPump) {
      pump_.Start();
      break;
    }
  }
  UpdateIntake();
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
  const Job& job = jobs_.Start(*ready.connection, *ready.request);
  CallApp(lock, &job, [&] { app_.OnRequest(job.ticket, *ready.request); });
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
  if (!notices_.empty() || can_start || (!waiting_.empty() && HasRoom()) ||
      connections_.buffered() > max_buffered_) {
    pump_.Start();
  } else {
    UpdateIntake();
  }
}

// Sends what is pending, then does what the connection's state asks for. It may be gone after.
void Server::Settle(Connection& connection) {
  connection.Flush();
  if (connection.outbox().empty()) NotifyFlushed(connection);
  if (connection.failed() || connection.state() == Session::State::kBroken) {
    if (!connection.failed()) connection.PrepareReset();
    return Close(connection);
  }
  if (connection.state() == Session::State::kClosing && connection.FinishClosing()) {
    return Close(connection);
  }
  if (mode_ != Mode::kServing && Dismiss(connection)) return;
  if (connection.holding() && !connection.full()) {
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
  if (!connections_.Watch(connection, events)) return Close(connection);
  if (!connection.IsIdle() || connection.surplus) ArmDeadlines();
}

void Server::Close(Connection& connection) {
  connection.Break(std::nullopt);
  NotifyFlushed(connection);
  connections_.Remove(connection);
}

void Server::NotifyFlushed(Connection& connection) {
  if (!std::exchange(connection.has_unsent_reply, false)) return;
  notices_.push_back({{Notice::Kind::kFlushed, static_cast<uint32_t>(connection.fd())}, 0});
}

void Server::Notify(const Job& job, Notice::Kind kind, std::optional<Violation> cause) {
  notices_.push_back({{kind, job.ticket, cause, job.status}, job.serial});
}

void Server::OnReady(Session& session, Request& request) {
  ready_.push_back({&static_cast<Connection&>(session), &request});
}

void Server::OnInput(Request& request) {
  Job* job = request.ticket ? jobs_.Find(*request.ticket) : nullptr;
  if (job != nullptr && std::exchange(job->wants_input, false)) Notify(*job, Notice::Kind::kInput);
}

void Server::OnLost(Request& request, std::optional<Violation> cause) {
  if (!request.ticket) {
    std::erase_if(ready_, [&](const Ready& ready) { return ready.request == &request; });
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
