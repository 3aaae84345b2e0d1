#include "transport/dispatch/batch.h"

#include <algorithm>

namespace blade::transport {

void Batch::ReadAhead(std::span<epoll_event> events, std::span<char> buffer, uint64_t polled_at) {
  if (!scheduler_.MayStart(polled_at)) return;
  buffer = buffer.first(std::min(buffer.size(), kMostBytes));
  for (epoll_event& event : events) {
    if (!scheduler_.HasRoom(read_ahead_.size())) break;
    Connection* connection = connections_.Find(event.data.u64);
    if (event.events != EPOLLIN || connection == nullptr) continue;
    if (!connection->Is(Connection::State::kIdle)) continue;
    if (!connection->ReadAhead(buffer, clock_.begun())) continue;
    connection->socket().NoteEvents(event.events, polled_at);
    read_ahead_.push_back(connection->id());
    event.events = 0;
  }
  std::ranges::reverse(read_ahead_);
}

Connection* Batch::TakeReadAhead() {
  while (!read_ahead_.empty()) {
    Connection* connection = connections_.Find(read_ahead_.back());
    read_ahead_.pop_back();
    // The steward may have given it away, or put it in the line.
    if (connection != nullptr && !connection->in_line()) return connection;
  }
  return nullptr;
}

std::vector<Connection*> Batch::ListReadAhead() const {
  std::vector<Connection*> list;
  for (const ConnectionId id : read_ahead_) {
    if (Connection* connection = connections_.Find(id)) list.insert(list.begin(), connection);
  }
  return list;
}

void Batch::SendOrHold(Connection& connection) {
  const protocol::Session& session = connection.session();
  const bool is_alone = read_ahead_.empty() && !scheduler_.has_ready() && held_.empty();
  if (!clock_.open() || is_alone || connection.socket().full() ||
      session.state() != protocol::Session::State::kOpen || session.outbox().size() > kMostBytes) {
    connection.Flush();
    AfterReply(connection);
  } else if (!Holds(connection)) {
    held_.push_back(connection.id());
  }
}

bool Batch::SettleUnlessHeld(ConnectionId id) {
  Connection* connection = connections_.Find(id);
  if (connection == nullptr || Holds(*connection)) return false;
  settler_.Settle(*connection);
  return true;
}

bool Batch::Holds(const Connection& connection) const {
  return std::find(held_.rbegin(), held_.rend(), connection.id()) != held_.rend();
}

bool Batch::SendHeld() {
  if (held_.empty()) return false;
  FlushHeld();
  for (const ConnectionId id : held_) {
    if (Connection* connection = connections_.Find(id)) AfterReply(*connection);
  }
  held_.clear();
  return true;
}

void Batch::CutShort() {
  clock_.Close();
  FlushHeld();
}

void Batch::FlushHeld() {
  for (const ConnectionId id : held_) {
    if (Connection* connection = connections_.Find(id)) connection->Flush();
  }
}

void Batch::AfterReply(Connection& connection) {
  if (!balancer_.Rebalance(connection)) settler_.Settle(connection);
}

}  // namespace blade::transport
