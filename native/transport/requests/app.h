#pragma once

#include <optional>

#include "transport/requests/jobs.h"

namespace blade::transport {

// A notice is anything that the app is told, other than of a new request.
struct Notice {
  enum class Kind : uint8_t {
    // These are about a job.
    kInput,
    kBodyArrived,
    kDrain,
    kAbort,
    // These are about the server.
    kViolation,
    kStopped,
    // These are about a connection.
    kSent,
    kOpened,
    kTapped,
    kFault,
    kClosed,
  };

  Kind kind;
  JobId job = 0;
  std::optional<protocol::Violation> cause{};
  // For kAbort this is the status that the client was told, or 0. For kViolation it is how often
  // that happened. For a notice about a connection, it is the connection's id.
  int64_t number = 0;
  // For kOpened this holds the addresses, as params. For kTapped and kFault it holds input.
  std::string bytes{};
  // Only kClosed has this.
  Traffic traffic{};
};

// Stands for the code that answers requests. It may call Replies from either method.
class App {
 public:
  // `request` is valid until the app first calls Replies.
  virtual void OnRequest(JobId job, ConnectionId connection, const protocol::Request& request) = 0;
  virtual void OnNotice(const Notice& notice) = 0;

 protected:
  ~App() = default;
};

}  // namespace blade::transport
