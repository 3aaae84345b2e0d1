#include "transport/balancing/handover.h"

#include <sys/socket.h>

#include <array>

#include "binding/exports.h"
#include "binding/loop.h"
#include "system/descriptor_queue.h"
#include "system/descriptor_reserve.h"
#include "transport/loop/shared_watch.h"

namespace blade::binding {
namespace {

Napi::Value CreateHandover(Napi::Env env) {
  const auto fds = transport::Handover::Create();
  return ObjectOf(env, "send", fds.send_fd, "receive", fds.receive_fd, "bell", fds.bell_fd);
}

Fd ConnectThrough(Napi::Value handover) {
  std::array<int, 2> ends{};
  Checked(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0, ends.data()),
          "socketpair");
  Fd client(ends[0]);
  const Fd server(ends[1]);
  system::CheckSent(HandoverOf(handover).Send(server.get(), protocol::Protocol::kHttp, 0, {}));
  return client;
}

}  // namespace

void ExportHandover(Napi::Object exports) {
  Export(exports, "createHandover", CreateHandover);
  Export(exports, "limitQueue", system::LimitQueue);
  Export(exports, "hasAmpleRoom", system::HasAmpleRoom);
  Export(exports, "isQueueEmpty", [](int queue) { return system::QueuedBytes(queue) == 0; });
  Export(exports, "descriptorLimit", system::DescriptorLimit);
  Export(exports, "connectThrough", ConnectThrough);
  Export(exports, "ringBell", transport::RingBell);
  Export(exports, "wakesOneWorker", transport::CanShareLoopEpoll);
}

}  // namespace blade::binding
