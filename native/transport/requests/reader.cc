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
    connection.Read(buffer().first(ReadSize(connection)), now);
  }
  if (!connection.HoldsRequest()) connection.EndWait();
}

void Reader::ReadFromLine(Connection& connection, Scheduler::Purpose purpose) {
  scheduler_.TakeToRead(connection, purpose, [&] { Read(connection, MonotonicNow()); });
}

std::string_view Reader::Take(std::string& unread) {
  const bool has_input = !unread.empty();
  if (has_input) last_input_.swap(unread);
  std::string().swap(unread);
  return has_input ? last_input_ : std::string_view();
}

// Under --sticky any request may have to travel, so little is read beyond its head.
size_t Reader::ReadSize(const Connection& connection) const {
  if (!sticky_.is_on()) return budget_.ReadSize();
  const bool is_head = connection.session().IsBetweenRequests();
  return std::min(budget_.ReadSize(), Connection::kMaxCarried / (is_head ? 16 : 2));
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
