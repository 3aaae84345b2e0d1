#include "binding/exports.h"

#include <sys/socket.h>

#include "binding/loop.h"
#include "binding/transport/demand_watch.h"
#include "binding/transport/parser.h"
#include "binding/transport/server.h"
#include "binding/values.h"
#include "system/descriptor_queue.h"
#include "system/descriptor_reserve.h"
#include "transport/balancing/handover.h"
#include "transport/loop/shared_watch.h"

namespace blade::binding {
namespace {

Napi::Value CreateHandover(const Napi::CallbackInfo& info) {
  const auto handover = transport::Handover::Create();
  auto fds = Napi::Object::New(info.Env());
  fds.Set("send", handover.send_fd);
  fds.Set("receive", handover.receive_fd);
  fds.Set("bell", handover.bell_fd);
  return fds;
}

void LimitQueue(const Napi::CallbackInfo& info) {
  system::LimitQueue(FdOf(info[0]), Uint32Of(info[1]));
}

Napi::Value HasAmpleRoom(const Napi::CallbackInfo& info) {
  return Napi::Boolean::New(info.Env(), system::HasAmpleRoom(FdOf(info[0])));
}

Napi::Value IsQueueEmpty(const Napi::CallbackInfo& info) {
  return Napi::Boolean::New(info.Env(), system::QueuedBytes(FdOf(info[0])) == 0);
}

Napi::Value DescriptorLimit(const Napi::CallbackInfo& info) {
  return Napi::Value::From(info.Env(), system::DescriptorLimit());
}

Napi::Value ConnectThrough(const Napi::CallbackInfo& info) {
  return TranslateErrors(info.Env(), [&] {
    std::array<int, 2> ends{};
    Checked(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0, ends.data()),
            "socketpair");
    Fd client(ends[0]);
    const Fd server(ends[1]);
    system::CheckSent(HandoverOf(info[0]).Send(server.get(), protocol::Protocol::kHttp, 0, {}));
    return Napi::Number::New(info.Env(), client.Release());
  });
}

void RingBell(const Napi::CallbackInfo& info) {
  transport::RingBell(info[0].As<Napi::Number>().Int32Value());
}

Napi::Value WakesOneWorker(const Napi::CallbackInfo& info) {
  return TranslateErrors(
      info.Env(), [&] { return Napi::Boolean::New(info.Env(), transport::CanShareLoopEpoll()); });
}

}  // namespace

void ExportTransport(Napi::Env env, Napi::Object exports) {
  exports.Set("createHandover", Napi::Function::New<CreateHandover>(env));
  exports.Set("limitQueue", Napi::Function::New<LimitQueue>(env));
  exports.Set("hasAmpleRoom", Napi::Function::New<HasAmpleRoom>(env));
  exports.Set("isQueueEmpty", Napi::Function::New<IsQueueEmpty>(env));
  exports.Set("descriptorLimit", Napi::Function::New<DescriptorLimit>(env));
  exports.Set("connectThrough", Napi::Function::New<ConnectThrough>(env));
  exports.Set("ringBell", Napi::Function::New<RingBell>(env));
  exports.Set("wakesOneWorker", Napi::Function::New<WakesOneWorker>(env));
  exports.Set("parseOnly", Napi::Function::New<ParseOnly>(env));
  exports.Set("DemandWatch", DefineDemandWatch(env));
  exports.Set("serverConstants", ServerConstants(env));
  exports.Set("createServer", Napi::Function::New<CreateServer>(env));
}

}  // namespace blade::binding
