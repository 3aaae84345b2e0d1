#include "binding/exports.h"

#include <sys/socket.h>

#include "binding/loop.h"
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

// Moves each connection in a seat's inbox to the pool's hand-over queue, for as long as that has
// room. The last one goes back if it has none.
void EmptyInbox(const Napi::CallbackInfo& info) {
  const auto ends = info[0].As<Napi::Object>();
  const transport::Handover inbox{FdOf(ends["send"]), FdOf(ends["receive"])};
  const transport::Handover pool = HandoverOf(info[1]);
  std::vector<char> buffer(transport::Handover::kBufferSize);
  while (const auto arrival = inbox.Receive(buffer)) {
    const auto send = [&](const transport::Handover& queue) {
      return queue.Send(arrival->socket.get(), arrival->protocol, arrival->waiting_since,
                        arrival->carried);
    };
    if (send(pool)) continue;
    send(inbox);
    return;
  }
}

Napi::Value ConnectThrough(const Napi::CallbackInfo& info) {
  return TranslateErrors(info.Env(), [&] {
    std::array<int, 2> ends{};
    Checked(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0, ends.data()),
            "socketpair");
    Fd client(ends[0]);
    const Fd server(ends[1]);
    const bool is_sent = HandoverOf(info[0]).Send(server.get(), protocol::Protocol::kHttp, 0, {});
    Checked(is_sent ? 0 : -1, "sendmsg");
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
  exports.Set("emptyInbox", Napi::Function::New<EmptyInbox>(env));
  exports.Set("connectThrough", Napi::Function::New<ConnectThrough>(env));
  exports.Set("ringBell", Napi::Function::New<RingBell>(env));
  exports.Set("wakesOneWorker", Napi::Function::New<WakesOneWorker>(env));
  exports.Set("parseOnly", Napi::Function::New<ParseOnly>(env));
  exports.Set("DemandWatch", DefineDemandWatch(env));
  exports.Set("serverConstants", ServerConstants(env));
  exports.Set("createServer", Napi::Function::New<CreateServer>(env));
}

}  // namespace blade::binding
