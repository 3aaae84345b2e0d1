#include "transport/requests/reader.h"

#include "base/clock.h"

namespace blade::transport {

void Reader::Read(Connection& connection, uint64_t now) {
  if (connection.session().paused()) {
    connection.session().Feed({}, now);
  } else {
    if (std::string* unread = AwaitedInput(connection)) {
      last_input_.clear();
      unread->swap(last_input_);
    }
    connection.Read(buffer().first(budget_.ReadSize()), now);
  }
  if (!connection.HoldsRequest()) connection.EndWait();
}

void Reader::ReadInTurn(Connection& connection, Scheduler::Turn turn) {
  scheduler_.GiveTurn(connection, turn, [&] { Read(connection, MonotonicNow()); });
}

std::string_view Reader::Take(protocol::InputStream& stream) {
  const bool has_input = !stream.unread.empty();
  if (has_input) last_input_.swap(stream.unread);
  std::string().swap(stream.unread);
  return has_input ? last_input_ : std::string_view();
}

// Returns the empty body of a connection's only request, if the app is waiting for it.
std::string* Reader::AwaitedInput(const Connection& connection) {
  const auto& requests = connection.session().requests();
  if (requests.size() != 1) return nullptr;
  const Job* job = jobs_.Of(*requests.front());
  protocol::InputStream& body = requests.front()->body;
  const bool awaited = job != nullptr && job->wants_input && !body.ended && body.unread.empty();
  return awaited ? &body.unread : nullptr;
}

}  // namespace blade::transport
