#include "transport/balancing/balancer.h"

#include <algorithm>
#include <array>
#include <bit>

#include "system/descriptor_queue.h"

namespace blade::transport {
namespace {

constexpr size_t kMostShared = 64;

bool MustStay(const Connection& connection) {
  return connection.is_pinned() || connection.app_use().stays;
}

}  // namespace

bool Balancer::MoveAway(Connection& connection) {
  if (phase_.Is(Phase::kStopping) || !connection.CanMove()) return false;
  if (phase_.Is(Phase::kServing) && (MustStay(connection) || !others_.AnyServing())) return false;
  return HandOver(connection);
}

bool Balancer::Forward(Connection& connection) {
  const auto seat = connection.destination();
  if (!seat || !connection.CanMove()) return false;
  const Handover& inbox = inboxes_.at(*seat);
  const size_t share = room_in_inboxes_ / std::max(std::popcount(board_.StickySeats()), 1);
  return !system::HoldsAsManyAs(inbox.send_fd, share + 1) && Send(inbox, connection);
}

bool Balancer::Rebalance(Connection& connection) {
  if (!handover_ || !inboxes_.empty() || !phase_.Is(Phase::kServing)) return false;
  if (!connection.CanMove() || MustStay(connection)) return false;
  if (!others_.ShouldShed(connection.socket().last_read())) return false;
  if (!connection.app_use().is_known) return MoveAway(connection);
  chosen_ = connection.id();
  return false;
}

void Balancer::MoveChosen() {
  Connection* connection = connections_.Find(std::exchange(chosen_, 0));
  if (connection != nullptr && phase_.Is(Phase::kServing)) MoveAway(*connection);
}

bool Balancer::MoveArrivals(std::span<Connection* const> read_ahead) {
  bool moved = false;
  const auto move = [&](Connection* connection) {
    if (connection == nullptr || connection->in_line() || !connection->CanMove()) return;
    connection->NoteWaiting(MonotonicNow());
    moved |= MoveAway(*connection);
  };
  std::ranges::for_each(read_ahead, move);
  std::array<epoll_event, 256> events{};
  for (const epoll_event& event : connections_.Poll(events))
    move(connections_.Find(event.data.u64));
  return moved;
}

void Balancer::ShareLine(bool can_begin_one) {
  const size_t count = (scheduler_.line().awaited().size() + (can_begin_one ? 0 : 1)) / 2;
  if (count == 0 || !others_.AnyAvailable()) return;
  for (Connection* connection : scheduler_.line().Unparsed(std::min(count, kMostShared))) {
    MoveAway(*connection);
  }
}

void Balancer::HandOverLine() {
  if (phase_.Is(Phase::kStopping)) return;
  for (Connection* connection : scheduler_.line().Unparsed(SIZE_MAX)) {
    if (connection->CanMove() && !MustStay(*connection) && !HandOver(*connection)) return;
  }
}

void Balancer::HandOverAll() {
  if (phase_.Is(Phase::kStopping)) return;
  const auto move = [&](Connection& connection) {
    if (connection.CanMove()) HandOver(connection);
  };
  // The queue may not hold them all, so those with a request go first.
  connections_.ForEach([&](Connection& connection) {
    if (connection.HoldsRequest()) move(connection);
  });
  connections_.ForEach(move);
}

bool Balancer::CallForTakers() {
  bool any = false;
  connections_.ForEach([&](const Connection& connection) { any |= connection.CanMove(); });
  if (any && handover_) RingBell(handover_->bell_fd);
  return any;
}

bool Balancer::IsStuck() const {
  return last_refusal_ > first_refusal_ + kSecond && MonotonicNow() < last_refusal_ + kSecond;
}

bool Balancer::HandOver(Connection& connection) {
  if (handover_ && Send(*handover_, connection)) {
    last_refusal_ = 0;
    return true;
  }
  const uint64_t now = MonotonicNow();
  if (now > std::exchange(last_refusal_, now) + kSecond) first_refusal_ = now;
  return false;
}

// Returns false if the queue is full.
bool Balancer::Send(const Handover& queue, Connection& connection) {
  if (!queue.Send(connection.socket().fd(), connection.protocol(), connection.waiting_since(),
                  connection.session().unparsed())) {
    return false;
  }
  board_.CountHandedOver();
  scheduler_.LeaveLine(connection);
  connections_.Remove(connection);
  return true;
}

}  // namespace blade::transport
