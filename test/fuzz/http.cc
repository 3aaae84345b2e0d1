// An HTTP client that sends anything. The first bytes script the rules, the cuts and the app; the
// rest are the client's.

#include "protocol/http_peer.h"
#include "protocol/http_text.h"
#include "require.h"

namespace peer {
namespace {

constexpr size_t kScriptSize = 16;
constexpr std::string_view kLastWords = "HTTP/1.1 400 Bad Request\r\n\r\n";

class Script {
 public:
  explicit Script(std::string_view bytes) : bytes_(bytes) {}
  uint8_t Next() { return bytes_[step_++ % bytes_.size()]; }

 private:
  std::string_view bytes_;
  size_t step_ = 0;
};

// Every request has each of these once, whatever it sends.
constexpr auto kOwnParams = std::to_array<std::string_view>(
    {"REQUEST_METHOD", "REQUEST_URI", "SERVER_NAME", "SERVER_PROTOCOL", "GATEWAY_INTERFACE",
     "SERVER_SOFTWARE", "REQUEST_SCHEME", "SERVER_ADDR", "SERVER_PORT", "REMOTE_ADDR",
     "REMOTE_PORT"});

void CheckParams(std::string_view block) {
  std::vector<std::string_view> names;
  ParamReader reader(block);
  for (Param param; reader.Next(param); names.push_back(param.name)) {
    const auto [name, value] = param;
    REQUIRE(IsToken(name) && IsFieldText(value) && value == Trimmed(value));
    REQUIRE(name.starts_with("HTTP_") || name == "CONTENT_LENGTH" || name == "CONTENT_TYPE" ||
            std::ranges::count(kOwnParams, name) == 1);
    REQUIRE(name != "HTTP_PROXY" && name != "HTTP_CONTENT_LENGTH");
  }
  REQUIRE(!reader.malformed());
  const auto count = [&](std::string_view name) { return std::ranges::count(names, name); };
  REQUIRE(std::ranges::all_of(kOwnParams, [&](auto name) { return count(name) == 1; }));
  REQUIRE(count("HTTP_HOST") <= 1);
  REQUIRE(count("CONTENT_LENGTH") + count("HTTP_TRANSFER_ENCODING") <= 1);
}

void CheckBounds(const HttpRecorder& session) {
  REQUIRE(session.requests().size() <= 1);
  REQUIRE(session.state() == Session::State::kOpen || session.requests().empty());
  REQUIRE(session.partial_head_since() == 0 || !session.unparsed().empty());
  REQUIRE(session.faults.size() <= 1);
  REQUIRE(session.faults.empty() || (!session.IsBetweenRequests() && session.unparsed().empty()));
  const Request* request = session.current();
  if (request == nullptr) return;
  REQUIRE(request->summary.method != "CONNECT" ||
          (request->is_upgrade && request->body.ended && !request->keep_connection));
  REQUIRE(request->body.received <= kHttpRules.max_body);
  REQUIRE(request->summary.uri == Summarize(request->params).value_or(ParamSummary()).uri);
  REQUIRE(!request->body.ended ||
          request->body.received ==
              request->summary.content_length.value_or(request->body.received));
}

// Holds all that a conversation has come to.
struct Outcome {
  bool operator==(const Outcome&) const = default;

  std::vector<std::string> params;
  std::vector<std::string> contents;
  std::vector<Violation> violations;
  size_t faults = 0;
  std::string output;
  Session::State state = Session::State::kOpen;
};

std::string WithoutDates(std::string text) {
  for (size_t at = 0; (at = text.find("Date: ", at)) != std::string::npos;) {
    text.erase(at, text.find('\n', at) - at);
  }
  return text;
}

enum class App : uint8_t {
  kPatient,  // It answers once it has the whole body.
  kExact,    // It also states the length of every reply.
  kHasty,    // It may answer at any time, and may go on reading the body.
  kErratic,  // It may also fail, or shut the connection.
};

// Plays the transport and the app. With no script, all the input comes at once.
class Conversation {
 public:
  Conversation(const Rules& rules, App app, std::optional<Script> script)
      : app_(app), script_(script), session_(rules) {}

  Outcome Run(std::string_view input) {
    while (!input.empty() && session_.state() != Session::State::kBroken) {
      const uint8_t choice = Choose();
      const std::string_view piece = script_ ? input.substr(0, choice % 61 + 1) : input;
      input.remove_prefix(piece.size());
      session_.admission.wait = choice % 7 == 1;
      if (choice % 3 == 1 && session_.IsBetweenRequests()) {
        session_.Stash(piece);
      } else {
        session_.Feed(piece, 1);
      }
      if (!session_.faults.empty()) GiveVerdict();
      if (choice % 5 < 3) Step();
    }
    session_.admission.wait = false;
    while (Step()) continue;
    socket_.room = SIZE_MAX;
    session_.outbox().Flush(socket_);
    for (const std::string& params : session_.ready) CheckParams(params);
    REQUIRE(socket_.bytes.empty() || socket_.bytes.starts_with("HTTP/1.1 "));
    return {session_.ready,
            contents_,
            session_.violations,
            session_.faults.size(),
            WithoutDates(socket_.bytes),
            session_.state()};
  }

 private:
  uint8_t Choose() { return script_ ? script_->Next() : 0; }

  // No input after a fault may begin a request, however long the app takes to close.
  void GiveVerdict() {
    const size_t before = session_.ready.size();
    session_.Feed("0\r\n\r\n" + kHttpGet, 1);
    CheckBounds(session_);
    REQUIRE(session_.ready.size() == before);
    if (session_.state() == Session::State::kOpen) session_.Shut(kLastWords, true);
  }

  // Returns whether there was anything to do.
  bool Step() {
    CheckBounds(session_);
    if (session_.paused()) {
      session_.outbox().Flush(socket_);
      session_.Feed({}, 1);
      if (!session_.faults.empty()) GiveVerdict();
      return true;
    }
    Request* request = session_.current();
    if (request != nullptr && request->is_answered) {
      if (request->AwaitsInput() && Choose() % 4 != 0) return false;
      session_.Abandon(*request);
      return true;
    }
    const bool waits = app_ == App::kPatient || app_ == App::kExact;
    if (request == nullptr || (waits && request->AwaitsInput())) return false;
    contents_.push_back(request->raw_headers + request->body.unread + request->trailers);
    if (app_ != App::kErratic || !Misbehave(*request)) Answer(*request);
    return true;
  }

  void Answer(Request& request) {
    static const std::string kBody(kFrugalLimit, 'b');
    const size_t number = session_.ready.size();
    std::string_view rest = std::string_view(kBody).substr(0, number == 2 ? kBody.size() : number);
    // A reply of unknown length would end an HTTP/1.0 conversation, so both kinds are given.
    const bool is_sized = app_ == App::kExact || number % 2 == 1;
    const auto size = is_sized ? std::optional(rest.size()) : std::nullopt;
    request.outlives_reply = app_ >= App::kHasty && Choose() % 2 == 0;
    // Without this, an early reply would end a connection that a later one keeps.
    if (app_ != App::kErratic) session_.WriteInterim(request, {100, "", 0, 0});
    session_.WriteHead(request, {200, "", 0, size});
    for (socket_.room = size_t{Choose()} * 40; !rest.empty(); socket_.room = SIZE_MAX) {
      rest.remove_prefix(session_.WriteBody(request, {rest, true, true}, socket_));
    }
  }

  // Returns whether the request is gone.
  bool Misbehave(Request& request) {
    const uint8_t choice = Choose();
    if (choice % 2 == 0) session_.WriteInterim(request, {103, "Link\na\n", 1, std::nullopt});
    if (choice < 128) return false;
    if (choice % 3 == 0) session_.WriteHead(request, {200, "", 0, std::nullopt});
    if (choice % 7 == 0) session_.EndInput();
    if (session_.current() == nullptr) return true;
    if (choice % 5 == 0) {
      session_.Abandon(request);
    } else if (choice % 5 == 1) {
      session_.Drop(request);
    } else if (choice % 5 == 2) {
      session_.Shut(kLastWords, choice % 2 == 0);
    } else if (choice % 5 == 3) {
      session_.Refuse(request, Violation::kReadTimeout);
      if (!session_.faults.empty()) GiveVerdict();
    } else {
      session_.Refuse(request, Violation::kQueueTimeout);
    }
    return true;
  }

  App app_;
  std::optional<Script> script_;
  HttpRecorder session_;
  Socket socket_;
  std::vector<std::string> contents_;
};

void Run(Script script, std::string_view input) {
  const Rules& rules = script.Next() % 2 == 0 ? kHttpRules : kSeeingRules;
  const Outcome whole = Conversation(rules, App::kPatient, std::nullopt).Run(input);
  REQUIRE(Conversation(rules, App::kPatient, script).Run(input) == whole);
  // No reply, however early, may change where the next request begins.
  const Outcome hasty = Conversation(rules, App::kHasty, script).Run(input);
  REQUIRE(hasty.params == whole.params);
  // A refusal has a length, so it may keep an HTTP/1.0 connection that a reply would have ended.
  const Outcome longest = Conversation(rules, App::kExact, std::nullopt).Run(input);
  const Outcome erratic = Conversation(rules, App::kErratic, script).Run(input);
  REQUIRE(std::ranges::mismatch(erratic.params, longest.params).in1 == erratic.params.end());
  if (!whole.params.empty()) REQUIRE(HttpRecorder(rules).PeekParams(input) == whole.params.front());
}

}  // namespace
}  // namespace peer

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const std::string_view bytes = AsText(data, size);
  if (size <= peer::kScriptSize) return 0;
  peer::Run(peer::Script(bytes.substr(0, peer::kScriptSize)), bytes.substr(peer::kScriptSize));
  return 0;
}
