#pragma once

// The two ends of an HTTP session, for the unit tests and the fuzzer.

#include "protocol/http1/session.h"
#include "protocol/peer.h"

namespace peer {

inline constexpr Rules kHttpRules{
    .max_body = 1000, .max_params = 1000, .max_param_count = 10, .raw_headers = true};

inline constexpr Rules kSeeingRules = [] {
  Rules rules = kHttpRules;
  rules.app_sees_connections = rules.app_takes_connect = true;
  return rules;
}();

inline const std::string kHttpGet = "GET / HTTP/1.1\r\nHost: a\r\n\r\n";
inline const std::string kChunkedPost =
    "POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n";
// This lacks the last three bytes of its body.
inline const std::string kHalfPost = "POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 5\r\n\r\nhe";

// An HTTP session that notes what it reports.
class HttpRecorder final : Session::Owner, public http1::Session {
 public:
  explicit HttpRecorder(const Rules& rules = kHttpRules) : http1::Session(rules, *this) {}

  // Returns the one request that is under way, or null.
  Request* current() const { return requests().empty() ? nullptr : requests().front().get(); }

  // Sends a whole reply of known length to the current request.
  void Answer(std::string_view body, Socket& socket) {
    WriteHead(*current(), {200, "", 0, body.size()});
    WriteBody(*current(), {body, true}, socket);
    outbox().Flush(socket);
  }

  Admission admission;
  // This has the params of each request that became ready.
  std::vector<std::string> ready;
  std::vector<Violation> violations;
  // This has the input of each fault that was passed to the app.
  std::vector<std::string> faults;
  std::vector<std::optional<Violation>> losses;
  // The app is given each request as soon as it is ready.
  bool starts_jobs = true;

 private:
  Admission Admit(std::string_view /*unparsed*/) override { return admission; }
  void OnReady(Request& request) override {
    if (starts_jobs) request.job = ready.size();
    ready.push_back(request.params);
  }
  void OnInput(Request& /*request*/) override {}
  void OnLost(Request& /*request*/, std::optional<Violation> cause) override {
    losses.push_back(cause);
  }
  void OnFault(Violation /*violation*/, std::string_view input) override {
    faults.emplace_back(input);
  }
  void OnViolation(Violation violation) override { violations.push_back(violation); }
};

}  // namespace peer
