// The part of Server that serves several connections at once. See Batch.

#include <algorithm>

#include "transport/server.h"

namespace blade::transport {

void Server::ServeTogether(Lock& lock, std::span<epoll_event> events) {
  // Only a steward can free a batch from a handler that blocks.
  if (steward_ && mode_ == Mode::kServing && !IsShortOfMemory()) batch_.Begin(MonotonicNow());
  if (batch_.open() && events.size() > 1) {
    batch_.NoteCrowd();
    ReadAhead(events);
  }
  while (!batch_.read_ahead.empty()) {
    Connection* connection = connections_.Find(batch_.read_ahead.back());
    batch_.read_ahead.pop_back();
    if (connection != nullptr && !connection->waiting) Receive(lock, *connection, batch_.Now());
  }
  for (const epoll_event& event : events) {
    if (event.events == 0) continue;
    if (SendHeld()) Pump(lock);
    if (Connection* connection = connections_.Find(event.data.u64)) {
      OnEvent(lock, *connection, event.events);
    }
  }
  batch_.End();
  if (SendHeld()) Pump(lock);
}

// Clears the events that it has dealt with. The bytes stay unparsed, so that they can still travel
// to another worker with their connection.
void Server::ReadAhead(std::span<epoll_event> events) {
  const auto buffer = std::span(read_buffer_).first(std::min(ReadSize(), Batch::kMostBytes));
  if (!MayStart(polled_at_)) return;
  for (epoll_event& event : events) {
    if (!HasRoom(batch_.read_ahead.size())) break;
    Connection* connection = connections_.Find(event.data.u64);
    if (event.events != EPOLLIN || connection == nullptr || !connection->IsIdle()) continue;
    if (!connection->ReadAhead(buffer, batch_.begun())) continue;
    connection->Hear(event.events, polled_at_);
    batch_.read_ahead.push_back(connection->id());
    event.events = 0;
  }
  std::ranges::reverse(batch_.read_ahead);
}

// Returns whether the reply that has just ended is to wait for the others of its batch.
bool Server::Hold(Connection& connection) {
  const bool is_alone = batch_.read_ahead.empty() && ready_.empty() && batch_.held.empty();
  if (!batch_.open() || is_alone || connection.full() ||
      connection.state() != protocol::Session::State::kOpen ||
      connection.outbox().size() > Batch::kMostBytes) {
    return false;
  }
  if (!std::exchange(connection.held, true)) batch_.held.push_back(connection.id());
  return true;
}

void Server::FlushHeld() {
  for (const ConnectionId id : batch_.held) {
    if (Connection* connection = connections_.Find(id)) connection->Flush();
  }
}

// Any thread may call this, under the lock: the loop settles those connections later.
void Server::CutBatchShort() {
  batch_.Close();
  FlushHeld();
}

// Returns whether anything was held.
bool Server::SendHeld() {
  if (batch_.held.empty()) return false;
  FlushHeld();
  for (const ConnectionId id : batch_.held) {
    if (Connection* connection = connections_.Find(id)) {
      connection->held = false;
      if (!Rebalance(*connection)) Settle(*connection);
    }
  }
  batch_.held.clear();
  return true;
}

}  // namespace blade::transport
