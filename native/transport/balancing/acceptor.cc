#include "transport/balancing/acceptor.h"

#include "base/clock.h"

namespace blade::transport {
namespace {

// The kernel always wakes the idle worker that has watched the listener for longest. So that
// workers take turns, each renews its watch after this many connections.
constexpr uint32_t kTakenBeforeYielding = 16;
// This many connections over the limit may be open at once, each to be told 503.
constexpr size_t kSurplusConnections = 64;
// A connection that has been idle for this long is unlikely to bring a request just as it is
// closed.
constexpr uint64_t kIdleBeforeClosing = 2 * kSecond;

}  // namespace

bool Acceptor::CanTake() const {
  const bool wants_more = phase_.TakesNewWork() || still_to_take_.value_or(0) > 0;
  return wants_more && scheduler_.HasRoom() && connections_.surplus() < kSurplusConnections;
}

void Acceptor::Update() {
  const bool open = CanTake();
  board_.SetAvailable(open && IsAvailable());
  if (open == intake_.open()) return;
  intake_.SetOpen(open);
  taken_in_a_row_ = 0;
  if (!open) WakeOthersIfAnyWait();
}

void Acceptor::PublishAvailability() { board_.SetAvailable(intake_.open() && IsAvailable()); }

bool Acceptor::IsAvailable() const {
  return scheduler_.line().awaited().empty() && !(was_short_ && intake_.is_backing_off());
}

void Acceptor::WakeOthersIfAnyWait() const {
  if (others_.AnyAvailable() && intake_.HasWaiting()) intake_.WakeOthers();
}

void Acceptor::YieldToOthers() {
  if (taken_in_a_row_ < kTakenBeforeYielding) return;
  taken_in_a_row_ = 0;
  if (phase_.Is(Phase::kServing) && others_.AnyServing()) intake_.GoToBack();
}

Connection* Acceptor::Take(size_t source, uint64_t now) {
  if (intake_.is_backing_off()) return nullptr;
  was_short_ = IsShortOfDescriptors();
  if (was_short_ && !intake_.HasWaiting(source)) return nullptr;
  if (was_short_ && !CloseLongestIdle(now)) {
    intake_.OnFailure(EMFILE);
    return nullptr;
  }
  auto arrival = intake_.Take(source, scratch_);
  if (!arrival) {
    // The failure may mean that the limit on descriptors has been lowered.
    if (intake_.is_backing_off()) reserve_.NoteNoneLeft();
    return nullptr;
  }
  return &Adopt(source, std::move(*arrival), now);
}

Connection* Acceptor::TakeToWait(size_t source) {
  if (!intake_.IsHandover(source) && connections_.regular() >= max_connections_) return nullptr;
  if (IsShortOfDescriptors()) return nullptr;
  auto arrival = intake_.TakeRegardless(source, scratch_);
  return arrival ? &Adopt(source, std::move(*arrival), MonotonicNow()) : nullptr;
}

void Acceptor::BeginStop(size_t queued) {
  still_to_take_ = queued;
  // An idle connection may hold a request that has not been read yet.
  connections_.ForEach([&](Connection& connection) {
    if (connection.Is(Connection::State::kIdle)) scheduler_.PutInLine(connection);
  });
  ContinueStop();
}

void Acceptor::ContinueStop() {
  if (!still_to_take_ || (*still_to_take_ > 0 && intake_.HasWaiting())) return;
  // Whatever is still queued when the last worker closes its listener would be reset.
  for (size_t round = 0; round < max_connections_ && intake_.HasWaiting(); ++round) {
    for (size_t source = 0; source < intake_.sources(); ++source) {
      if (Connection* connection = Take(source, MonotonicNow())) scheduler_.PutInLine(*connection);
    }
    // The rest waits for descriptors, which come free as requests end.
    if (intake_.is_backing_off()) return;
  }
  still_to_take_.reset();
  CloseListeners();
}

void Acceptor::CloseListeners() {
  Update();
  intake_.CloseListeners();
}

// Where the app itself uses nearly all the descriptors, a few connections may still have the rest.
bool Acceptor::IsShortOfDescriptors() {
  return connections_.size() >= system::DescriptorReserve::kSize && reserve_.IsReached();
}

// This is the last resort, for when no other worker can take what waits. Returns whether it closed
// one.
bool Acceptor::CloseLongestIdle(uint64_t now) {
  Connection* longest = nullptr;
  connections_.ForEach([&](Connection& connection) {
    if (!connection.Is(Connection::State::kIdle) || !connection.CanMove()) return;
    // Over FastCGI nothing else notes the time, as that would cost every request.
    if (connection.idle_since() < connection.socket().last_read()) connection.NoteIdle(now);
    if (longest == nullptr || connection.idle_since() < longest->idle_since())
      longest = &connection;
  });
  if (longest == nullptr || now < longest->idle_since() + kIdleBeforeClosing) return false;
  if (others_.AnyAvailable() || others_.AnyBooting() || longest->socket().Poll(now)) return false;
  intake_.Report(protocol::Violation::kIdleClosed);
  connections_.Remove(*longest);
  return true;
}

Connection& Acceptor::Adopt(size_t source, Intake::Arrival arrival, uint64_t now) {
  using enum Connection::Origin;
  reserve_.NoteTaken(arrival.socket.get());
  // The limit turns away only new connections. One that the pool has accepted is always served.
  Connection::Origin origin = kHandedOver;
  if (!intake_.IsHandover(source)) {
    origin = connections_.regular() < max_connections_ ? kAccepted : kSurplus;
    board_.CountAccepted();
    ++taken_in_a_row_;
    if (still_to_take_.value_or(0) > 0) --*still_to_take_;
  }
  Connection& connection =
      connections_.Add(std::move(arrival.socket), arrival.protocol, origin, now);
  connection.Pin(intake_.IsInbox(source));
  connection.NoteWaiting(arrival.waiting_since);
  if (!arrival.carried.empty()) connection.CarryIn(arrival.carried);
  return connection;
}

}  // namespace blade::transport
