#include "transport/requests/session_events.h"

#include "base/clock.h"

namespace blade::transport {

using protocol::Request;
using protocol::Session;
using protocol::Violation;

namespace {

// A retiring worker does not make new requests wait for a neighbour that has run this long.
constexpr uint64_t kLongRequest = 2 * kSecond;

}  // namespace

Session::Admission SessionEvents::Admit(Connection& connection, std::string_view unparsed) {
  const auto& neighbours = connection.session().requests();
  if (connection.is_surplus()) return {.refusal = Violation::kMaxConnections};
  if (!neighbours.empty() && phase_.StopGraceIsOver()) return {.refusal = Violation::kStopping};

  connection.SetDestination(std::nullopt);
  if (sticky_.is_on() && neighbours.empty() && !connection.is_pinned() &&
      phase_.Is(Phase::kServing) && !scheduler_.IsOverdue(connection)) {
    const auto params = connection.session().PeekParams(unparsed);
    // A request too large to travel is served where it is.
    if (unparsed.size() <= Connection::kMaxCarried) {
      if (!params) return {.refusal = std::nullopt, .needs_params = true};
      connection.SetDestination(sticky_.OtherSeatFor(*params));
    }
    if (connection.destination()) return {.wait = true, .refusal = std::nullopt};
  }
  const bool wait = MustWait(connection, unparsed.size());
  connection.Pin(wait && sticky_.is_on());
  return {.wait = wait, .refusal = std::nullopt};
}

bool SessionEvents::MustWait(const Connection& connection, size_t unparsed) const {
  const auto& neighbours = connection.session().requests();
  // The request cannot wait, as the rest of another request's input lies behind it.
  if (connection.session().AwaitsInput()) return false;
  if (scheduler_.purpose() == Scheduler::Purpose::kToInspect) return false;
  // A multiplexed connection under load is never idle, so its new requests are held back until it
  // is, and travel with it.
  const bool should_leave =
      phase_.GivesRequestsAway() && unparsed <= Connection::kMaxCarried &&
      (neighbours.empty() || MonotonicNow() - neighbours.front()->begun < kLongRequest);
  // While it is unparsed, a request can still go to another worker. If it shares the connection
  // with others it cannot, and it must not keep us from reading that one of them has been aborted.
  const bool must_wait = neighbours.empty() &&
                         scheduler_.purpose() != Scheduler::Purpose::kToStart &&
                         !scheduler_.MayStart(connection.socket().last_read());
  return should_leave || must_wait;
}

void SessionEvents::OnReady(Connection& connection, Request& request) {
  scheduler_.Add(connection, request);
}

void SessionEvents::OnInput(Request& request) {
  Job* job = jobs_.Of(request);
  if (job == nullptr) return;
  if (std::exchange(job->wants_input, false)) notices_.Add(*job, Notice::Kind::kInput);
  // A Filter's data follows the body, and its pieces must not repeat the notice.
  if (request.body.ended && request.data.received == 0) {
    notices_.Add(*job, Notice::Kind::kBodyArrived);
  }
}

void SessionEvents::OnLost(Request& request, std::optional<Violation> cause) {
  Job* job = jobs_.Of(request);
  if (job == nullptr) return scheduler_.NoteLost(request, cause);
  job->status = request.status;
  // A body that has all arrived is the app's, whatever becomes of its client.
  if (request.HasWholeBody() && !request.discards_input) {
    job->left_body = std::move(request.body.unread);
    job->left_trailers = std::move(request.trailers);
  }
  job->connection = nullptr;
  job->request = nullptr;
  notices_.Add(*job, Notice::Kind::kAbort, cause);
}

// Input may be read before the app has heard of the connection, so it is tapped until the app says
// that it wants no copy.
void SessionEvents::OnOpened(Connection& connection) {
  if (!announces_ || !connection.session().FacesClients() || connection.is_surplus()) return;
  if (notices_.IsBackedUp()) return;
  Announce(connection);
  connection.app_use().is_tapped = true;
}

void SessionEvents::Announce(Connection& connection) {
  connection.app_use().is_known = true;
  std::string addresses;
  protocol::AppendEndpoints(addresses, connection.socket().GetEndpoints());
  notices_.AddAbout(connection, {.kind = Notice::Kind::kOpened, .bytes = std::move(addresses)});
}

void SessionEvents::OnTapped(const Connection& connection, std::string_view input) {
  if (notices_.IsBackedUp()) return;
  notices_.AddAbout(connection, {.kind = Notice::Kind::kTapped, .bytes = std::string(input)});
}

// The app may have no object for the connection yet, or may have let go of it.
void SessionEvents::OnFault(Connection& connection, Violation violation, std::string_view input) {
  Announce(connection);
  notices_.AddAbout(
      connection, {.kind = Notice::Kind::kFault, .cause = violation, .bytes = std::string(input)});
}

void SessionEvents::OnClosed(const Connection& connection) {
  notices_.AddAbout(connection, {.kind = Notice::Kind::kClosed, .traffic = connection.traffic()});
}

void SessionEvents::OnViolation(Violation violation) { notices_.AddViolation(violation); }

}  // namespace blade::transport
