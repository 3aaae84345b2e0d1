#include "transport/dispatch/receiver.h"

#include <algorithm>
#include <array>

#include "base/clock.h"

namespace blade::transport {
namespace {

constexpr size_t kEventsPerTurn = 64;
constexpr uint32_t kTakenPerTurn = 32;

}  // namespace

Receiver::Receiver(uv_loop_t* loop, const Parts& parts, bool may_batch)
    : parts_(parts),
      may_batch_(may_batch),
      events_(loop, parts.connections.epoll_fd(), [this] { OnEvents(); }) {}

void Receiver::OnEvents() {
  Lock lock(parts_.mutex);
  std::array<epoll_event, kEventsPerTurn> events;  // NOLINT(*-member-init): filled by Poll.
  const uint64_t turn_begun = polled_at_ = MonotonicNow();
  for (auto rest = parts_.connections.Poll(events); !rest.empty();) {
    const size_t count = std::min(rest.size(), Batch::kMostConnections);
    ServeTogether(lock, rest.first(count));
    rest = rest.subspan(count);
    if (rest.empty() && parts_.batch.clock().ExpectsMore(turn_begun)) {
      polled_at_ = MonotonicNow();
      rest = parts_.connections.Poll(events);
    }
  }
}

void Receiver::ServeTogether(Lock& lock, std::span<epoll_event> events) {
  Batch& batch = parts_.batch;
  BatchClock& clock = batch.clock();
  if (may_batch_ && parts_.phase.Is(Phase::kServing) && !parts_.budget.IsShort()) {
    clock.Begin(MonotonicNow());
  }
  if (clock.open() && events.size() > 1) {
    clock.NoteLoad();
    batch.ReadAhead(events, parts_.reader.buffer().first(parts_.budget.ReadSize()), polled_at_);
  }
  while (Connection* connection = batch.TakeReadAhead()) Receive(lock, *connection, MonotonicNow());
  for (const epoll_event& event : events) {
    if (event.events == 0) continue;
    if (batch.SendHeld()) parts_.dispatcher.Dispatch(lock);
    if (Connection* connection = parts_.connections.Find(event.data.u64)) {
      OnEvent(lock, *connection, event.events);
    }
  }
  clock.End();
  if (batch.SendHeld()) parts_.dispatcher.Dispatch(lock);
}

void Receiver::OnEvent(Lock& lock, Connection& connection, uint32_t events) {
  using enum Connection::State;
  Socket& socket = connection.socket();
  socket.NoteEvents(events, polled_at_);
  if ((events & EPOLLOUT) != 0) socket.NoteWritable();
  if ((events & EPOLLIN) != 0 && parts_.reader.WantsInput(connection)) {
    if (!connection.Is(kIdle) || parts_.scheduler.MayStart(polled_at_)) {
      return Receive(lock, connection, MonotonicNow());
    }
    const bool may_move = !parts_.scheduler.HasRoom() && !socket.peer_shut_down();
    connection.EndWait();
    connection.NoteWaiting(MonotonicNow());
    if (!may_move || !parts_.balancer.MoveAway(connection))
      parts_.line_keeper.LineUp(connection, true);
  } else if (connection.HoldsRequest()) {
    parts_.line_keeper.LineUp(connection, false);
  } else if (socket.peer_left() && !connection.HasWorkLeft()) {
    parts_.settler.Close(connection);
  } else {
    parts_.settler.Settle(connection);
  }
  parts_.dispatcher.Dispatch(lock);
}

void Receiver::OnSourceWaiting(size_t source) {
  Lock lock(parts_.mutex);
  for (uint32_t taken = 0; taken < kTakenPerTurn && parts_.acceptor.CanTake(); ++taken) {
    if (!TakeOne(lock, source)) break;
  }
  parts_.dispatcher.Dispatch(lock);
}

// Takes one connection from the source, and serves it. Returns whether more may be waiting.
bool Receiver::TakeOne(Lock& lock, size_t source) {
  const WaitingLine& line = parts_.scheduler.line();
  const uint64_t now = MonotonicNow();
  if (line.NewestFirst(now) && parts_.phase.Is(Phase::kServing)) {
    parts_.line_keeper.GatherAll();
    return false;
  }
  Connection* connection = parts_.acceptor.Take(source, now);
  if (connection != nullptr && !line.awaited().empty()) {
    parts_.line_keeper.LineUp(*connection, connection->socket().Poll(now));
    return false;
  }
  bool more = connection != nullptr;
  if (more && connection->IsNew()) {
    if (line.ClientsLeave(now) || parts_.intake.ShouldCheck(source, now)) {
      // The same poll checks the listener, which spares a lone connection an accept that would find
      // nothing.
      more = connection->socket().Poll(now, parts_.intake.listener(source));
    } else {
      // The connection has not waited long, so its peer is taken to be there.
      connection->socket().NoteEvents(0, now);
    }
  }
  if (connection != nullptr) Receive(lock, *connection, now);
  if (more) return true;
  parts_.intake.NoteEmpty(source, now);
  parts_.acceptor.YieldToOthers();
  return false;
}

void Receiver::Receive(Lock& lock, Connection& connection, uint64_t now) {
  parts_.reader.Read(connection, now);
  parts_.dispatcher.DispatchAndSettle(lock, connection);
}

}  // namespace blade::transport
