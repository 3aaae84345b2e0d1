#pragma once

#include "transport/dispatch/dispatcher.h"

namespace blade::transport {

// Lets the app read a request's input and answer it. Each method takes the lock.
//
// A job is the app's until it ends or abandons it. Once its request is lost, only the last piece of
// the reply is taken, only a body that had all arrived can be read, and a kAbort notice follows.
class Replies {
 public:
  struct Parts {
    std::mutex& mutex;
    ConnectionTable& connections;
    const MemoryBudget& budget;
    Jobs& jobs;
    Scheduler& scheduler;
    Reader& reader;
    Settler& settler;
    Batch& batch;
    Dispatcher& dispatcher;
  };

  explicit Replies(const Parts& parts) : parts_(parts) {}

  // Returns whether a body is wanted. Throws BadReply.
  bool WriteHead(JobId id, const protocol::Head& head);
  // Returns how much it took; after less than all, a kDrain notice follows. Small pieces wait for
  // Flush or for the last one. Throws BadReply.
  size_t WriteBody(JobId id, std::string_view bytes, bool last);
  // Writes to the web server's error log. If it returns false, a kDrain notice follows.
  bool WriteErrors(JobId id, std::string_view bytes);
  // Sends part of a file as more of a body of known length, and is otherwise like WriteBody.
  size_t WriteFile(JobId id, int file, uint64_t offset, size_t size);
  // These two throw BadReply.
  void WriteInterim(JobId id, const protocol::Head& head);
  void SetTrailers(JobId id, const protocol::Head& trailers);
  void Flush(JobId id);
  void Abandon(JobId id);
  // Returns false if the replies that have ended on that connection have left. Otherwise a kSent
  // notice follows when they have, or never will. With `hurry`, the batch is sent now; without, a
  // reply that only waits for its batch counts as sent.
  bool AwaitSent(ConnectionId id, bool hurry);

  // Makes the job outlive its reply, so that the app can go on reading the body. Once the reply has
  // ended, Abandon ends the job and does the connection no harm.
  void KeepInput(JobId id);

  struct Input {
    // These bytes stay valid until the app next calls this class, or returns.
    std::string_view bytes;
    bool ended = false;
  };
  // Returns all that is unread of the body, or of a Filter's data. Unless it has ended, a kInput
  // notice follows when there is more.
  Input Read(JobId id, bool is_data);
  // Returns the trailers of a body that has ended, in the form of the params.
  std::string Trailers(JobId id);
  // Throws away the request's input from now on. A peer may send all its input before it reads, so
  // unwanted input must not hold it up.
  void DiscardInput(JobId id);

 private:
  Job& JobOf(JobId id);
  void Settle(Connection& connection);
  void Finish(Job& job);

  Parts parts_;
};

}  // namespace blade::transport
