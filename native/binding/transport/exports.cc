#include "binding/exports.h"

#include "binding/transport/demand_watch.h"
#include "binding/transport/parser.h"
#include "binding/transport/server.h"
#include "binding/values.h"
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
  exports.Set("ringBell", Napi::Function::New<RingBell>(env));
  exports.Set("wakesOneWorker", Napi::Function::New<WakesOneWorker>(env));
  exports.Set("parseOnly", Napi::Function::New<ParseOnly>(env));
  exports.Set("DemandWatch", DefineDemandWatch(env));
  exports.Set("serverConstants", ServerConstants(env));
  exports.Set("createServer", Napi::Function::New<CreateServer>(env));
}

}  // namespace blade::binding
