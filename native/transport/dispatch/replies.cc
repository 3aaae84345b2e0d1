#include "transport/dispatch/replies.h"

#include <stdexcept>

namespace blade::transport {

bool Replies::WriteHead(JobId id, const protocol::Head& head) {
  const Lock lock(parts_.mutex);
  Job& job = JobOf(id);
  if (job.request == nullptr) return false;
  job.connection->session().WriteHead(*job.request, head);
  job.status = head.status;
  return job.request->reply.wanted;
}

size_t Replies::WriteBody(JobId id, std::string_view bytes, bool last) {
  const Lock lock(parts_.mutex);
  Job& job = JobOf(id);
  Connection* connection = job.connection;
  // With the client gone, no bytes are taken. Otherwise an app that writes until it is told to wait
  // would never yield, and so never hear of that.
  if (connection == nullptr && !last) return 0;
  size_t taken = bytes.size();
  if (connection != nullptr) {
    const protocol::Session::Piece piece{bytes, last, parts_.budget.IsShort(),
                                         connection->app_use().is_being_taken};
    taken = connection->session().WriteBody(*job.request, piece, connection->socket());
  }
  if (taken < bytes.size()) {
    job.wants_drain = true;
    Settle(*connection);
  } else if (last) {
    if (connection != nullptr) connection->session().outbox().MarkEnded();
    if (!job.outlives_reply) {
      Finish(job);
    } else if (connection != nullptr) {
      Settle(*connection);
    }
  }
  return taken;
}

bool Replies::WriteErrors(JobId id, std::string_view bytes) {
  const Lock lock(parts_.mutex);
  Job& job = JobOf(id);
  if (job.request == nullptr) return false;
  Connection& connection = *job.connection;
  connection.session().WriteErrors(*job.request, bytes);
  connection.Flush();
  const bool full = connection.socket().full();
  job.wants_drain |= full;
  Settle(connection);
  return !full;
}

size_t Replies::WriteFile(JobId id, int file, uint64_t offset, size_t size) {
  const Lock lock(parts_.mutex);
  Job& job = JobOf(id);
  if (job.request == nullptr) return 0;
  Connection& connection = *job.connection;
  std::optional<uint64_t>& owed = job.request->reply.length;
  if (!job.request->is_http || !owed || size > *owed) {
    throw protocol::BadReply("a file can only be part of an HTTP body of known length");
  }
  connection.Flush();
  const size_t sent = connection.socket().SendFile(file, offset, size);
  *owed -= sent;
  if (sent < size) {
    job.wants_drain = true;
    Settle(connection);
  }
  return sent;
}

void Replies::WriteInterim(JobId id, const protocol::Head& head) {
  const Lock lock(parts_.mutex);
  const Job& job = JobOf(id);
  if (job.request == nullptr) return;
  job.connection->session().WriteInterim(*job.request, head);
  Settle(*job.connection);
}

void Replies::SetTrailers(JobId id, const protocol::Head& trailers) {
  const Lock lock(parts_.mutex);
  if (Connection* connection = JobOf(id).connection) connection->session().SetTrailers(trailers);
}

void Replies::KeepInput(JobId id) {
  const Lock lock(parts_.mutex);
  Job& job = JobOf(id);
  job.outlives_reply = true;
  if (job.request != nullptr) job.request->outlives_reply = true;
}

void Replies::Flush(JobId id) {
  const Lock lock(parts_.mutex);
  if (Connection* connection = JobOf(id).connection) parts_.settler.Settle(*connection);
  parts_.dispatcher.DispatchSoon();
}

void Replies::Abandon(JobId id) {
  const Lock lock(parts_.mutex);
  Job& job = JobOf(id);
  if (job.request != nullptr) job.connection->session().Abandon(*job.request);
  Finish(job);
}

bool Replies::AwaitSent(ConnectionId id, bool hurry) {
  const Lock lock(parts_.mutex);
  if (hurry) parts_.batch.CutShort();
  Connection* connection = parts_.connections.Find(id);
  if (connection == nullptr || !connection->session().outbox().HoldsEndedReply()) return false;
  if (!hurry && parts_.batch.Holds(*connection) && !connection->socket().full()) return false;
  connection->AwaitSent();
  return true;
}

Replies::Input Replies::Read(JobId id, bool is_data) {
  const Lock lock(parts_.mutex);
  Job& job = JobOf(id);
  if (job.request == nullptr) {
    if (is_data || !job.left_body) return {};
    return {.bytes = parts_.reader.Take(*job.left_body), .ended = true};
  }
  protocol::Request& request = *job.request;
  protocol::InputStream& source = is_data ? request.data : request.body;
  const bool exists = is_data ? request.role == protocol::Role::kFilter
                              : request.role != protocol::Role::kAuthorizer;
  const Input input{.bytes = parts_.reader.Take(source.unread), .ended = source.ended || !exists};
  job.wants_input |= !input.ended;
  if (!input.ended) Settle(*job.connection);
  return input;
}

std::string Replies::Trailers(JobId id) {
  const Lock lock(parts_.mutex);
  const Job& job = JobOf(id);
  return job.request != nullptr ? job.request->trailers : job.left_trailers;
}

void Replies::DiscardInput(JobId id) {
  const Lock lock(parts_.mutex);
  Job& job = JobOf(id);
  if (job.request == nullptr) return;
  job.request->discards_input = true;
  std::string().swap(job.request->body.unread);
  std::string().swap(job.request->data.unread);
  Settle(*job.connection);
}

Job& Replies::JobOf(JobId id) {
  Job* job = parts_.jobs.Find(id);
  if (job == nullptr) throw std::logic_error("no job has that id");
  return *job;
}

void Replies::Settle(Connection& connection) {
  parts_.settler.Settle(connection);
  parts_.dispatcher.DispatchSoon();
}

// The session has already freed the request.
void Replies::Finish(Job& job) {
  Connection* connection = job.connection;
  // The request is counted before its reply is sent, so that whoever has the reply finds it in the
  // statistics.
  parts_.jobs.Finish(job);
  parts_.scheduler.NoteFinish();
  if (connection != nullptr) parts_.batch.SendOrHold(*connection);
  parts_.dispatcher.DispatchSoon();
}

}  // namespace blade::transport
