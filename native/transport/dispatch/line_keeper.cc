#include "transport/dispatch/line_keeper.h"

#include <array>

#include "base/clock.h"

namespace blade::transport {
namespace {

// A listen queue holds this many by default, so gathering reaches its newest connection.
constexpr size_t kMostGathered = 16384;

}  // namespace

void LineKeeper::LineUp(Connection& connection, bool has_input) {
  const bool may_have_left = connection.socket().PeerMayHaveLeft();
  if (may_have_left && !connection.is_surplus() &&
      connection.PeeksUnsafeRequest(reader_.buffer())) {
    // While the request is unparsed, it takes none of our memory and can still go to another
    // worker.
    scheduler_.PutInLine(connection);
    scheduler_.PutLast(connection, nullptr);
  } else if (may_have_left || connection.is_surplus()) {
    reader_.ReadFromLine(connection, Scheduler::Purpose::kToInspect);
  } else if (has_input || connection.session().paused()) {
    scheduler_.PutInLine(connection);
  }
  settler_.Settle(connection);
}

void LineKeeper::PollAndLineUp(Connection& connection, uint64_t now) {
  LineUp(connection, connection.socket().Poll(now));
}

void LineKeeper::GatherAll(bool app_is_running) {
  using enum Connection::State;
  if (!phase_.TakesNewWork()) return;
  const auto& awaited = scheduler_.line().awaited();
  // A worker with nothing to do is the better one to take new connections.
  const bool leave_to_others =
      (!scheduler_.HasRoom() || app_is_running || !awaited.empty()) && others_.AnyAvailable();
  for (size_t source = 0; source < intake_.sources(); ++source) {
    if (leave_to_others && !intake_.IsInbox(source)) continue;
    for (size_t taken = 0; taken < kMostGathered; ++taken) {
      Connection* connection = acceptor_.TakeToWait(source);
      if (connection == nullptr) break;
      PollAndLineUp(*connection, MonotonicNow());
    }
  }
  std::array<epoll_event, 256> events;  // NOLINT(*-member-init): filled by Poll.
  for (const epoll_event& event : connections_.Poll(events)) {
    Connection* connection = connections_.Find(event.data.u64);
    if (connection == nullptr || !(connection->Is(kIdle) || connection->in_line())) continue;
    connection->socket().NoteEvents(event.events, MonotonicNow());
    LineUp(*connection, (event.events & EPOLLIN) != 0);
  }
  if (awaited.empty()) scheduler_.NoteCaughtUp();
}

Connection* LineKeeper::Advance() {
  if (scheduler_.line().empty() || !scheduler_.HasRoom()) return nullptr;
  const uint64_t now = MonotonicNow();
  if (scheduler_.StartDelay(now) > 0) return nullptr;
  GatherBeforeAdvancing(now);
  balancer_.ShareLine(true);
  if (scheduler_.line().empty()) return nullptr;

  const auto [connection, request] = scheduler_.Advance(now);
  if (request == nullptr) reader_.ReadFromLine(*connection, Scheduler::Purpose::kToStart);
  return connection;
}

// Gathers as much as is needed to choose the line's next request fairly.
void LineKeeper::GatherBeforeAdvancing(uint64_t now) {
  const auto& awaited = scheduler_.line().awaited();
  if (scheduler_.line().NewestFirst(now) || awaited.empty()) {
    GatherAll();
    // A single request that is about to begin does not count as a queue.
    if (awaited.size() == 1) scheduler_.NoteCaughtUp();
  } else if (++turns_since_gathering_ > awaited.size()) {
    // Each time the whole line has been served once, new connections join it, or they would starve.
    turns_since_gathering_ = 0;
    for (size_t source = 0; source < intake_.sources() && acceptor_.CanTake(); ++source) {
      if (Connection* connection = acceptor_.Take(source, now)) PollAndLineUp(*connection, now);
    }
  }
}

bool LineKeeper::BalanceBeforeSleep() {
  balancer_.MoveChosen();
  const bool has_room = scheduler_.HasRoom();
  if (has_room && scheduler_.line().empty()) return false;
  const bool took_any = TakeFromLeavingWorkers();
  if (!has_room) balancer_.ShareLine(false);
  return took_any;
}

// A leaving worker may hold more than the hand-over queue can, and has little time. So this takes
// from a crowded queue even with no room to begin a request.
bool LineKeeper::TakeFromLeavingWorkers() {
  if (!phase_.TakesNewWork()) return false;
  bool took_any = false;
  while (others_.AnyLeavingConnections() && intake_.HandoverIsCrowded()) {
    Connection* connection = acceptor_.TakeToWait(intake_.handover_source());
    if (connection == nullptr) break;
    PollAndLineUp(*connection, MonotonicNow());
    took_any = true;
  }
  return took_any;
}

}  // namespace blade::transport
