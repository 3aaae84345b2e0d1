#pragma once

// The two ends of an HTTP session, for the unit tests and the fuzzer.

#include "protocol/http1/session.h"
#include "protocol/peer.h"

namespace peer {

inline constexpr Rules kHttpRules{
    .max_body = 1000, .max_params = 1000, .max_param_count = 10, .raw_headers = true};

// An HTTP session that notes what it reports.
class HttpRecorder final : Session::Owner, public http1::Session {
 public:
  HttpRecorder() : http1::Session(kHttpRules, *this) {}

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

 private:
  Admission Admit(std::string_view /*unparsed*/) override { return admission; }
  void OnReady(Request& request) override {
    request.job = ready.size();
    ready.push_back(request.params);
  }
  void OnInput(Request& /*request*/) override {}
  void OnLost(Request& /*request*/, std::optional<Violation> /*cause*/) override {}
  void OnViolation(Violation violation) override { violations.push_back(violation); }
};

}  // namespace peer
