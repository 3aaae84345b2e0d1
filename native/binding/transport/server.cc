#include <algorithm>
#include <array>
#include <climits>
#include <utility>

#include "binding/loop.h"
#include "binding/shm/segment.h"
#include "binding/transport/app_sockets.h"
#include "binding/transport/config.h"
#include "binding/transport/heap_anchor.h"
#include "binding/transport/text.h"
#include "binding/values.h"
#include "protocol/shape_cache.h"
#include "shm/routes.h"

namespace blade::binding {
namespace {

using protocol::ShapeCache;
using transport::JobId;
using transport::Notice;
using transport::Replies;
using transport::WindDown;

// These index the array that passes a request's details to JavaScript. lib/addon/transport.ts
// describes them.
enum Detail : uint8_t { kRole, kBodyless, kBodyArrived, kPlain, kHttp, kLast, kParams };
// A shape takes its slot, whether that is new, and then the offsets.
constexpr size_t kShapeSize = 2 + ShapeCache::Offsets::extent;
constexpr size_t kRawHeaders = kParams + kShapeSize;
constexpr size_t kDetailCount = kRawHeaders + kShapeSize;
constexpr std::array kDetailNames{"role", "bodyless", "bodyArrived", "plain",
                                  "http", "last",     "params"};
static_assert(kDetailNames.size() == kParams + 1);

// lib/addon/transport.ts describes these counts of fields.
constexpr int64_t kUtf8Head = -2;
constexpr int64_t kImitatedHead = -3;

void DescribeShape(ShapeCache& cache, std::string_view block, int32_t* details) {
  const auto shape =
      cache.Find(block, ShapeCache::Offsets(details + 2, ShapeCache::Offsets::extent));
  details[0] = shape ? static_cast<int32_t>(shape->slot) : -1;
  details[1] = static_cast<int32_t>(shape && shape->is_new);
}

constexpr std::array kNoticeNames{"input",   "bodyArrived", "drain",  "abort",  "violation",
                                  "stopped", "sent",        "opened", "tapped", "fault"};

// Joins a Server to JavaScript. Its methods are plain functions that carry `this` as their data, as
// unwrapping an object on each call would cost more than most of them do.
class ServerBinding final : transport::App {
 public:
  using Arguments = std::array<napi_value, 5>;
  using Method = napi_value (ServerBinding::*)(const Arguments&);

  explicit ServerBinding(Napi::Object options)
      : env_(options.Env()),
        segment_(SegmentOf(options.Get("segment"))),
        on_request_(Napi::Persistent(options.Get("onRequest").As<Napi::Function>())),
        on_notice_(Napi::Persistent(options.Get("onNotice").As<Napi::Function>())),
        on_closed_(Napi::Persistent(options.Get("onClosed").As<Napi::Function>())),
        details_array_(Napi::Persistent(Napi::Int32Array::New(env_, kDetailCount))),
        details_(details_array_.Value().Data()) {
    server_.emplace(LoopOf(env_), ServerConfigOf(options), *segment_, static_cast<App&>(*this));
  }

  Napi::Object ToObject() {
    auto object = Napi::Object::New(env_);
    object.Set("details", details_array_.Value());
    object.Set("connections",
               ConnectionsObject(env_, [this] { return server_ ? &*server_ : nullptr; }));
    Add<&ServerBinding::Respond>(object, "respond");
    Add<&ServerBinding::WriteHead>(object, "writeHead");
    Add<&ServerBinding::Write>(object, "write");
    Add<&ServerBinding::End>(object, "end");
    Add<&ServerBinding::WriteErrors>(object, "writeErrors");
    Add<&ServerBinding::WriteFile>(object, "writeFile");
    Add<&ServerBinding::WriteInterim>(object, "writeInterim");
    Add<&ServerBinding::SetTrailers>(object, "setTrailers");
    Add<&ServerBinding::OnJob<&Replies::KeepInput>>(object, "keepInput");
    Add<&ServerBinding::Trailers>(object, "trailers");
    Add<&ServerBinding::OnJob<&Replies::Flush>>(object, "flush");
    Add<&ServerBinding::OnJob<&Replies::Abandon>>(object, "abandon");
    Add<&ServerBinding::Read>(object, "read");
    Add<&ServerBinding::OnJob<&Replies::DiscardInput>>(object, "discardInput");
    Add<&ServerBinding::OpenRoute>(object, "openRoute");
    Add<&ServerBinding::CountRoute>(object, "countRoute");
    Add<&ServerBinding::OnWindDown<&WindDown::Retire>>(object, "retire");
    Add<&ServerBinding::OnWindDown<&WindDown::StandBy>>(object, "standBy");
    Add<&ServerBinding::OnWindDown<&WindDown::Resume>>(object, "resume");
    Add<&ServerBinding::Stop>(object, "stop");
    Add<&ServerBinding::AwaitSent>(object, "awaitSent");
    Add<&ServerBinding::Evacuate>(object, "evacuate");
    Add<&ServerBinding::Close>(object, "close");
    return object;
  }

 private:
  template <Method Target>
  void Add(Napi::Object object, const char* name) {
    const auto call = [](napi_env env, napi_callback_info info) -> napi_value {
      Arguments arguments{};
      size_t count = arguments.size();
      void* data = nullptr;
      napi_get_cb_info(env, info, &count, arguments.data(), nullptr, &data);
      try {
        auto& self = *static_cast<ServerBinding*>(data);
        if (!self.server_) throw std::logic_error("the server is closed");
        return (self.*Target)(arguments);
      } catch (const std::exception& error) {
        napi_throw_error(env, nullptr, error.what());
        return nullptr;
      }
    };
    napi_value function = nullptr;
    if (napi_create_function(env_, name, NAPI_AUTO_LENGTH, call, this, &function) != napi_ok) {
      throw Napi::Error::New(env_);
    }
    object.Set(name, function);
  }

  void OnRequest(JobId job, transport::ConnectionId connection,
                 const protocol::Request& request) override {
    const Napi::HandleScope scope(env_);
    DescribeShape(param_shapes_, request.params, details_ + kParams);
    if (!request.raw_headers.empty()) {
      DescribeShape(header_shapes_, request.raw_headers, details_ + kRawHeaders);
    }
    details_[kRole] = static_cast<int32_t>(request.role);
    details_[kBodyless] = static_cast<int32_t>(request.body.ended && request.body.received == 0);
    details_[kBodyArrived] = static_cast<int32_t>(request.body.ended);
    details_[kPlain] = static_cast<int32_t>(request.summary.is_plain);
    details_[kHttp] = static_cast<int32_t>(request.is_http);
    details_[kLast] = static_cast<int32_t>(request.is_http && !request.keep_connection);
    const std::array arguments{Number(job), Latin1(request.params),
                               Number(static_cast<int64_t>(connection)),
                               request.raw_headers.empty() ? nullptr : Latin1(request.raw_headers)};
    CallFromLoop(env_, on_request_.Value(),
                 std::span(arguments).first(request.raw_headers.empty() ? 3 : 4));
  }

  void OnNotice(const Notice& notice) override {
    const Napi::HandleScope scope(env_);
    if (notice.kind == Notice::Kind::kClosed) {
      const auto [read, written, peer] = notice.traffic;
      return CallFromLoop(
          env_, on_closed_.Value(),
          {Number(notice.number), Number(static_cast<int64_t>(read)),
           Number(static_cast<int64_t>(written)), Number(static_cast<int64_t>(peer))});
    }
    const std::string_view cause = notice.cause ? protocol::InfoOf(*notice.cause).name : "";
    CallFromLoop(env_, on_notice_.Value(),
                 {Napi::String::New(env_, kNoticeNames[static_cast<size_t>(notice.kind)]),
                  Number(notice.job), Napi::String::New(env_, cause.data(), cause.size()),
                  Number(notice.number), Latin1(notice.bytes)});
  }

  napi_value Latin1(std::string_view bytes) const {
    napi_value text = nullptr;
    napi_create_string_latin1(env_, bytes.data(), bytes.size(), &text);
    return text;
  }

  napi_value Number(int64_t number) const {
    napi_value value = nullptr;
    napi_create_int64(env_, number, &value);
    return value;
  }

  int64_t Integer(napi_value value) const {
    int64_t number = 0;
    if (napi_get_value_int64(env_, value, &number) != napi_ok) {
      throw std::invalid_argument("a number was expected");
    }
    return number;
  }

  Replies& replies() { return server_->replies(); }
  JobId JobOf(const Arguments& arguments) const { return Integer(arguments[0]); }

  // Builds the head from the arguments (job, status, fields, fieldCount).
  protocol::Head HeadOf(const Arguments& arguments, int64_t body_size) {
    protocol::Head head;
    head.status = static_cast<int>(std::clamp<int64_t>(Integer(arguments[1]), 0, INT_MAX));
    const int64_t count = Integer(arguments[3]);
    head.fields = count == kUtf8Head ? bytes_.OfUtf8Fields(env_, arguments[2])
                                     : bytes_.OfFields(env_, arguments[2]);
    if (count >= 0) head.field_count = count;
    head.is_imitated = count == kImitatedHead;
    if (body_size >= 0) head.body_size = body_size;
    return head;
  }

  napi_value Send(JobId job, std::string_view body, bool last) {
    const auto taken = static_cast<int64_t>(replies().WriteBody(job, body, last));
    return Number(std::cmp_equal(taken, body.size()) ? taken : -1 - taken);
  }

  napi_value Respond(const Arguments& arguments) {
    const JobId job = JobOf(arguments);
    const std::string_view body = bytes_.OfChunk(env_, arguments[4]);
    const bool wanted =
        replies().WriteHead(job, HeadOf(arguments, static_cast<int64_t>(body.size())));
    return Send(job, wanted ? body : std::string_view(), true);
  }

  napi_value WriteHead(const Arguments& arguments) {
    return Napi::Boolean::New(
        env_, replies().WriteHead(JobOf(arguments), HeadOf(arguments, Integer(arguments[4]))));
  }

  napi_value Write(const Arguments& arguments) {
    return Send(JobOf(arguments), bytes_.OfChunk(env_, arguments[1]), false);
  }

  napi_value End(const Arguments& arguments) {
    return Send(JobOf(arguments), bytes_.OfChunk(env_, arguments[1]), true);
  }

  napi_value WriteErrors(const Arguments& arguments) {
    return Napi::Boolean::New(
        env_, replies().WriteErrors(JobOf(arguments), bytes_.OfChunk(env_, arguments[1])));
  }

  napi_value WriteFile(const Arguments& arguments) {
    const auto file = static_cast<int>(Integer(arguments[1]));
    return Number(static_cast<int64_t>(
        replies().WriteFile(JobOf(arguments), file, Integer(arguments[2]), Integer(arguments[3]))));
  }

  napi_value WriteInterim(const Arguments& arguments) {
    replies().WriteInterim(JobOf(arguments), HeadOf(arguments, -1));
    return nullptr;
  }

  napi_value SetTrailers(const Arguments& arguments) {
    replies().SetTrailers(JobOf(arguments), HeadOf(arguments, -1));
    return nullptr;
  }

  napi_value Trailers(const Arguments& arguments) {
    return Latin1(replies().Trailers(JobOf(arguments)));
  }

  template <void (Replies::*Action)(JobId)>
  napi_value OnJob(const Arguments& arguments) {
    (replies().*Action)(JobOf(arguments));
    return nullptr;
  }

  napi_value Read(const Arguments& arguments) {
    const bool is_data = Napi::Value(env_, arguments[1]).ToBoolean();
    const auto input = replies().Read(JobOf(arguments), is_data);
    if (input.bytes.empty()) return Napi::Boolean::New(env_, input.ended);
    const auto buffer = Napi::Buffer<char>::Copy(env_, input.bytes.data(), input.bytes.size());
    anchor_.Offer(buffer, input.bytes.size());
    return buffer;
  }

  napi_value OpenRoute(const Arguments& arguments) {
    const auto route = routes_.Open(bytes_.OfChunk(env_, arguments[0]), Integer(arguments[1]));
    return route ? Number(*route) : nullptr;
  }

  napi_value CountRoute(const Arguments& arguments) {
    const auto [status, nanoseconds] = server_->last_finished();
    routes_.Count(Integer(arguments[0]), status, nanoseconds);
    return nullptr;
  }

  template <void (WindDown::*Step)()>
  napi_value OnWindDown(const Arguments& /*arguments*/) {
    (server_->wind_down().*Step)();
    return nullptr;
  }

  napi_value Stop(const Arguments& arguments) {
    server_->wind_down().Stop(Integer(arguments[0]));
    return nullptr;
  }

  napi_value AwaitSent(const Arguments& arguments) {
    const bool hurry = Napi::Value(env_, arguments[1]).ToBoolean();
    return Napi::Boolean::New(env_, replies().AwaitSent(Integer(arguments[0]), hurry));
  }

  napi_value Evacuate(const Arguments& /*arguments*/) {
    server_->Evacuate();
    return nullptr;
  }

  napi_value Close(const Arguments& /*arguments*/) {
    server_.reset();
    return nullptr;
  }

  Napi::Env env_;
  std::shared_ptr<shm::Segment> segment_;
  Napi::FunctionReference on_request_;
  Napi::FunctionReference on_notice_;
  Napi::FunctionReference on_closed_;
  Napi::Reference<Napi::Int32Array> details_array_;
  int32_t* details_;
  HeapAnchor anchor_{LoopOf(env_)};
  ShapeCache param_shapes_;
  ShapeCache header_shapes_;
  shm::Routes routes_{*segment_};
  ReplyBytes bytes_;
  std::optional<transport::Server> server_;
};

// Returns the numbers that JavaScript needs too, so that they are declared only here.
Napi::Object ServerConstants(Napi::Env env) {
  auto details = Napi::Object::New(env);
  for (size_t place = 0; place < kDetailNames.size(); ++place)
    details.Set(kDetailNames[place], place);
  details.Set("rawHeaders", kRawHeaders);
  auto roles = Napi::Array::New(env);
  roles.Set(static_cast<uint32_t>(protocol::Role::kResponder), "responder");
  roles.Set(static_cast<uint32_t>(protocol::Role::kAuthorizer), "authorizer");
  roles.Set(static_cast<uint32_t>(protocol::Role::kFilter), "filter");
  return ObjectOf(env, "details", details, "roles", roles, "stickyCookie",
                  std::string(transport::StickyRule::kCookie), "maxStringLength",
                  ReplyBytes::kMaxStringLength);
}

}  // namespace

void ExportServer(Napi::Object exports) {
  exports.Set("serverConstants", ServerConstants(exports.Env()));
  Export(exports, "createServer", [](Napi::Object options, Napi::Env env) {
    // The binding lives as long as the environment, as JavaScript may keep its functions that long.
    auto* binding = new ServerBinding(options);
    env.AddCleanupHook([binding] { delete binding; });
    return binding->ToObject();
  });
}

}  // namespace blade::binding
