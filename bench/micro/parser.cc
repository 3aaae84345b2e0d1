// An addon that runs the FastCGI parser without a socket, for the framing scenario.
#include "binding/exports.h"
#include "protocol/fastcgi/session.h"

namespace blade::binding {
namespace {

using protocol::Request;
using protocol::Violation;

// Counts requests, and lets each go before the next begins.
class Counter final : protocol::Session::Owner, protocol::fastcgi::Session {
 public:
  explicit Counter(const protocol::Rules& rules) : Session(rules, *this) {}

  size_t Count(std::string_view bytes) {
    Feed(bytes, 0);
    return ready_;
  }

 private:
  Admission Admit(std::string_view /*unparsed*/) override {
    Forget();
    return {};
  }
  void OnReady(Request& /*request*/) override { ++ready_; }
  void OnInput(Request& /*request*/) override {}
  void OnLost(Request& /*request*/, std::optional<Violation> /*cause*/) override {}
  void OnViolation(Violation /*violation*/) override {}

  size_t ready_ = 0;
};

}  // namespace

Napi::Object Init(Napi::Env /*env*/, Napi::Object exports) {
  static constexpr protocol::Rules kNoLimits{.max_body = UINT64_MAX,
                                             .max_params = SIZE_MAX,
                                             .max_param_count = SIZE_MAX,
                                             .max_multiplexed = SIZE_MAX};
  Export(exports, "parseOnly", [](Napi::Buffer<char> bytes) {
    return Counter(kNoLimits).Count({bytes.Data(), bytes.Length()});
  });
  return exports;
}

NODE_API_MODULE(parser, Init)

}  // namespace blade::binding
