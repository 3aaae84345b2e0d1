// The part of Server that the app calls.

#include <stdexcept>

#include "transport/server.h"

namespace blade::transport {

Job& Server::JobOf(uint32_t ticket) {
  Job* job = jobs_.Find(ticket);
  if (job == nullptr) throw std::logic_error("no request has that ticket");
  return *job;
}

bool Server::WriteHead(uint32_t ticket, const protocol::Head& head) {
  const Lock lock(mutex_);
  Job& job = JobOf(ticket);
  if (job.request == nullptr) return false;
  job.connection->WriteHead(*job.request, head);
  job.status = head.status;
  return job.request->reply.wanted;
}

size_t Server::WriteBody(uint32_t ticket, std::string_view bytes, bool last) {
  const Lock lock(mutex_);
  Job& job = JobOf(ticket);
  Connection* connection = job.connection;
  // A writer that goes on for as long as it is let would never hear that its client has left.
  if (connection == nullptr && !last) return 0;
  size_t taken = bytes.size();
  if (connection != nullptr) {
    taken = connection->WriteBody(*job.request, {bytes, last, IsShortOfMemory()}, *connection);
  }
  if (taken < bytes.size()) {
    job.wants_drain = true;
    Settle(*connection);
    SchedulePump();
  } else if (last) {
    Finish(job);
  }
  return taken;
}

bool Server::WriteErrors(uint32_t ticket, std::string_view bytes) {
  const Lock lock(mutex_);
  Job& job = JobOf(ticket);
  if (job.request == nullptr) return false;
  Connection& connection = *job.connection;
  connection.WriteErrors(*job.request, bytes);
  connection.Flush();
  const bool full = connection.full();
  job.wants_drain |= full;
  Settle(connection);
  SchedulePump();
  return !full;
}

void Server::Flush(uint32_t ticket) {
  const Lock lock(mutex_);
  if (Connection* connection = JobOf(ticket).connection) Settle(*connection);
  SchedulePump();
}

void Server::Abandon(uint32_t ticket) {
  const Lock lock(mutex_);
  Job& job = JobOf(ticket);
  if (job.request != nullptr) job.connection->Abandon(*job.request);
  Finish(job);
}

// The session has already freed the request.
void Server::Finish(Job& job) {
  Connection* connection = job.connection;
  // Counted before it is sent, so that whoever has the reply finds it in the statistics.
  jobs_.Finish(job);
  limiter_.NoteFinish();
  if (connection != nullptr && !Hold(*connection)) {
    connection->Flush();
    if (!Rebalance(*connection)) Settle(*connection);
  }
  SchedulePump();
}

std::optional<int> Server::AwaitSent(ConnectionId id, bool hurry) {
  const Lock lock(mutex_);
  if (hurry) CutBatchShort();
  Connection* connection = connections_.Find(id);
  if (connection == nullptr || connection->outbox().empty() || (connection->held && !hurry)) {
    return std::nullopt;
  }
  connection->has_unsent_reply = true;
  return connection->fd();
}

Server::Input Server::Read(uint32_t ticket, bool is_data) {
  const Lock lock(mutex_);
  Job& job = JobOf(ticket);
  if (job.request == nullptr) return {};
  protocol::Request& request = *job.request;
  protocol::InputStream& source = is_data ? request.data : request.body;
  const bool exists = is_data ? request.role == protocol::Role::kFilter
                              : request.role != protocol::Role::kAuthorizer;
  Input input{.bytes = {}, .ended = source.ended || !exists};
  if (!source.unread.empty()) {
    last_input_.swap(source.unread);
    input.bytes = last_input_;
  }
  std::string().swap(source.unread);
  source.taken = input.ended && input.bytes.empty();
  job.wants_input |= !input.ended;
  // With its body read, the app can be told that its client has left.
  if (!input.ended || (source.taken && job.connection->peer_left())) {
    Settle(*job.connection);
    SchedulePump();
  }
  return input;
}

void Server::DiscardInput(uint32_t ticket) {
  const Lock lock(mutex_);
  Job& job = JobOf(ticket);
  if (job.request == nullptr) return;
  job.request->discards_input = true;
  std::string().swap(job.request->body.unread);
  std::string().swap(job.request->data.unread);
  Settle(*job.connection);
  SchedulePump();
}

}  // namespace blade::transport
