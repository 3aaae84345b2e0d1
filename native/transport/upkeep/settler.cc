#include "transport/upkeep/settler.h"

#include <algorithm>

#include "base/clock.h"

namespace blade::transport {
namespace {

// Returns whether all that is left is input that nobody waits for: a partial head, the body of a
// request that has been answered, or what follows a last reply. Sent byte by byte, it never ends.
bool OnlyTrickles(const Connection& connection) {
  const protocol::Session& session = connection.session();
  if (!session.requests().empty() || !session.outbox().empty()) return false;
  if (session.partial_head_since() != 0) return true;
  if (!session.FacesClients()) return false;
  const uint64_t ending_since = connection.ending_since();
  return session.PeerIsSending() ||
         (ending_since != 0 && MonotonicNow() > ending_since + Phase::kStopGrace);
}

// With nothing more to read, a peer that has left can lose its requests at once.
bool OnlyOwesReplies(const Connection& connection) {
  return !connection.session().requests().empty() && !connection.session().AwaitsInput();
}

}  // namespace

void Settler::Settle(Connection& connection) {
  connection.Flush();
  ParseWhatWaitedForThePeer(connection);
  connection.EndOutputIfAnswered();
  connection.Probe();
  if (connection.socket().peer_left() &&
      (connection.HasWorkLeft() || OnlyOwesReplies(connection))) {
    return DropWorkOfDeparted(connection);
  }
  if (!connection.session().outbox().HoldsEndedReply()) notices_.AddSent(connection);
  // Each of these returns whether the connection is gone.
  if (CloseIfOver(connection) || LetGoIfLeaving(connection) || PlacePaused(connection)) return;
  Watch(connection);
}

void Settler::SettleAll() {
  connections_.ForEach([&](Connection& connection) {
    if (connection.session().paused() && !connection.in_line()) {
      reader_.Read(connection, MonotonicNow());
    }
    Settle(connection);
  });
}

void Settler::Close(Connection& connection) {
  connection.session().Break(std::nullopt);
  notices_.AddSent(connection);
  scheduler_.LeaveLine(connection);
  connections_.Remove(connection);
}

// Resumes parsing that paused because the peer did not read. It cannot also wait for room under
// --concurrency, as the next thing to parse may abort a request.
void Settler::ParseWhatWaitedForThePeer(Connection& connection) {
  const Socket& socket = connection.socket();
  while (connection.session().paused() && connection.Is(Connection::State::kBusy) &&
         !socket.full() && !socket.failed() && !phase_.Is(Phase::kRetiring)) {
    connection.session().Feed({}, MonotonicNow());
    connection.Flush();
  }
}

// Drops what a peer that has left no longer needs. If work remains, the connection stays open but
// is not watched.
void Settler::DropWorkOfDeparted(Connection& connection) {
  protocol::Session& session = connection.session();
  // Reading shows whether the rest of a body has come, or never will.
  const auto wants_more = [&] { return session.AwaitsInput() && reader_.WantsInput(connection); };
  while (wants_more() && connection.Read(reader_.buffer(), MonotonicNow())) continue;
  const bool input_is_cut = wants_more();
  for (protocol::Request* request : session.ListRequests()) {
    const bool is_cut = input_is_cut && request->AwaitsInput();
    if (request->IsWaiting() && !request->summary.IsSafe() && !is_cut) {
      scheduler_.PutLast(connection, request);
    } else {
      session.Drop(*request);
    }
  }
  if (!connection.HasWorkLeft()) return Close(connection);
  if (phase_.Is(Phase::kRetiring) && balancer_.MoveAway(connection)) return;
  session.outbox().Clear();
  notices_.AddSent(connection);
  connections_.Unwatch(connection);
  connections_.Recount(connection);
  deadline_timer_.Arm();
}

bool Settler::CloseIfOver(Connection& connection) {
  using enum Connection::State;
  if (!connection.socket().failed()) {
    if (connection.Is(kBroken)) {
      connection.PrepareReset();
    } else if (!connection.Is(kClosing) || !connection.FinishClosing()) {
      return false;
    }
  }
  Close(connection);
  return true;
}

// A worker that is leaving lets go of a connection as soon as it owes it nothing.
bool Settler::LetGoIfLeaving(Connection& connection) {
  using enum Connection::State;
  if (phase_.Is(Phase::kServing)) return false;
  if (phase_.Is(Phase::kRetiring)) return balancer_.MoveAway(connection);
  if (connection.HoldsRequest()) return false;
  const bool is_late = phase_.StopGraceIsOver() && OnlyTrickles(connection);
  if (!is_late && !connection.session().IsBetweenRequests()) return false;
  if (!is_late && (connection.IsNew() || connection.Is(kFinishing))) {
    const uint64_t quiet_since =
        std::max(connection.socket().last_read(), connections_.reading_since(connection));
    if (!connections_.WatchesInput(connection)) return false;
    if (MonotonicNow() < quiet_since + Phase::kStopGrace) return false;
  }
  Close(connection);
  return true;
}

// A request that could not begin goes to another worker, or else waits in this one's line.
bool Settler::PlacePaused(Connection& connection) {
  if (!connection.session().paused() || connection.socket().full()) return false;
  if (connection.in_line()) return false;
  connection.NoteWaiting(connection.socket().last_read());
  if (connection.destination() && phase_.Is(Phase::kServing) && !scheduler_.IsOverdue(connection)) {
    return Forward(connection);
  }
  if (!scheduler_.HasRoom() && balancer_.MoveAway(connection)) return true;
  if (!phase_.GivesRequestsAway()) scheduler_.PutInLine(connection);
  return false;
}

// A full inbox means that its worker is far behind, so the request waits here for room.
bool Settler::Forward(Connection& connection) {
  if (balancer_.Forward(connection)) return true;
  if (connection.socket().peer_left()) {
    Close(connection);
    return true;
  }
  deadline_timer_.ArmSoon();
  return false;
}

void Settler::NotifyDrained(const Connection& connection) {
  for (const auto& request : connection.session().requests()) {
    Job* job = jobs_.Of(*request);
    if (job != nullptr && std::exchange(job->wants_drain, false))
      notices_.Add(*job, Notice::Kind::kDrain);
  }
}

void Settler::Watch(Connection& connection) {
  const uint32_t events = connection.WantedEvents(budget_.HighWater());
  if (!connection.socket().full()) NotifyDrained(connection);
  connections_.Recount(connection);
  if (!connections_.Watch(connection, events)) {
    notices_.AddViolation(protocol::Violation::kNoWatches);
    return Close(connection);
  }
  connection.NoteIfEnding();
  const bool is_idle = connection.Is(Connection::State::kIdle);
  const bool has_idle_limit = connection.session().FacesClients();
  if (is_idle && has_idle_limit) connection.NoteIdle(MonotonicNow());
  if (!is_idle || has_idle_limit || connection.is_surplus()) deadline_timer_.Arm();
}

}  // namespace blade::transport
