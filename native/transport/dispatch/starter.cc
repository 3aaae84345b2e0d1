#include "transport/dispatch/starter.h"

#include "base/clock.h"

namespace blade::transport {
namespace {

// A socket that was polled this recently is not polled again before its request starts.
constexpr uint64_t kPollLasts = kMillisecond;

}  // namespace

const Job* Starter::StartNext(uint64_t now) {
  const auto [connection, request] = scheduler_.TakeReady();
  if (!IsStillWanted(*connection, *request, now)) {
    settler_.Settle(*connection);
    return nullptr;
  }
  scheduler_.NoteStart(now, [this] { return uv_metrics_idle_time(loop_); });
  // With a last request that has all arrived, the app can tell for itself when the connection ends.
  const bool has_future = request->keep_connection || !request->body.ended;
  connection->app_use().is_known |= request->is_http && rules_.app_sees_connections && has_future;
  return &jobs_.Start(*connection, *request, now);
}

bool Starter::IsStillWanted(Connection& connection, protocol::Request& request, uint64_t now) {
  Socket& socket = connection.socket();
  if (queue_timeout_ != 0 && now > request.waiting_since + queue_timeout_) {
    connection.session().Refuse(request, protocol::Violation::kQueueTimeout);
    return false;
  }
  // The web server may have aborted the request while others on its connection ran.
  if (now > socket.polled_at() + kPollLasts && socket.Poll(now) && !socket.peer_shut_down() &&
      reader_.WantsInput(connection)) {
    scheduler_.PutBack({&connection, &request});
    reader_.Read(connection, now);
    if (scheduler_.line().NewestFirst(now)) scheduler_.LineUpReady();
    return false;
  }
  if (!socket.peer_shut_down()) return true;
  connection.Probe();
  if (socket.peer_left() && request.summary.IsSafe()) {
    connection.session().Drop(request);
    return false;
  }
  if (socket.peer_left() && request.AwaitsInput() && reader_.WantsInput(connection)) {
    // Settling reads on, and so finds out whether the upload was broken off.
    scheduler_.PutBack({&connection, &request});
    return false;
  }
  if (socket.PeerMayHaveLeft()) scheduler_.NoteDeparture(connection);
  return true;
}

}  // namespace blade::transport
