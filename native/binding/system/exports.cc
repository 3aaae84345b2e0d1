#include "binding/exports.h"

#include <malloc.h>
#include <sys/wait.h>

#include <array>

#include "system/accounts.h"
#include "system/descriptor_queue.h"
#include "system/descriptors.h"
#include "system/execute.h"
#include "system/listen_queue.h"
#include "system/processes.h"
#include "system/rights.h"
#include "system/sockets.h"

namespace blade::binding {
namespace {

Fd ListenUnix(const std::string& path, int backlog, mode_t mode, uid_t uid, gid_t gid) {
  return system::ListenUnix(path, backlog, {mode, uid, gid});
}

Napi::Value ListenerAddress(int fd, Napi::Env env) {
  const auto bound = system::ListenerAddress(fd);
  if (!bound) return {};
  return bound->port ? ObjectOf(env, "kind", "tcp", "host", bound->name, "port", *bound->port)
                     : ObjectOf(env, "kind", "unix", "path", bound->name);
}

Napi::Value ListenQueue(int fd, Napi::Env env) {
  const auto queue = system::ReadListenQueue(fd);
  if (!queue) return {};
  return ObjectOf(env, "waiting", queue->waiting, "backlog", queue->backlog);
}

std::optional<int> Reap(pid_t child) {
  const auto status = system::Reap(child);
  if (!status) return {};
  return WIFSIGNALED(*status) ? -WTERMSIG(*status) : WEXITSTATUS(*status);
}

Napi::Value CreateDescriptorQueue(Napi::Env env) {
  system::DescriptorQueue queue = system::CreateDescriptorQueue();
  return ObjectOf(env, "send", queue.send.Release(), "receive", queue.receive.Release());
}

Napi::Value ReceiveDescriptor(int queue, bool waits, Napi::Env env) {
  if (waits) system::AwaitNote(queue);
  std::array<char, 64> buffer{};
  auto received = system::ReceiveNote(queue, buffer);
  if (!received) return {};
  Napi::Object result = ObjectOf(env, "note", std::string(received->note));
  if (received->fd) result.Set("fd", received->fd.Release());
  return result;
}

// glibc keeps what a thread has freed, such as V8's compiler after a warm-up. musl does not.
void TrimMalloc() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

Napi::Value CreatePipe(Napi::Env env) {
  system::Pipe pipe = system::CreatePipe();
  return ObjectOf(env, "read", pipe.read.Release(), "write", pipe.write.Release());
}

Napi::Value FindUser(const std::string& user, Napi::Env env) {
  const auto account = system::FindUser(user);
  if (!account) return {};
  return ObjectOf(env, "name", account->name, "uid", account->uid, "gid", account->gid, "home",
                  account->home, "groups", ArrayOf(env, account->groups));
}

Napi::Value WithFileRights(uid_t uid, gid_t gid, Napi::Function work) {
  const system::FileRights rights(uid, gid);
  return work.Call({});
}

}  // namespace

void ExportSystem(Napi::Object exports) {
  Export(exports, "trimMalloc", TrimMalloc);
  Export(exports, "listenUnix", ListenUnix);
  Export(exports, "listenTcp", system::ListenTcp);
  Export(exports, "isSocketLive", system::IsSocketLive);
  Export(exports, "listenerAddress", ListenerAddress);
  Export(exports, "peerUser", system::PeerUser);
  Export(exports, "adoptListener", system::AdoptListener);
  Export(exports, "listenQueue", ListenQueue);
  Export(exports, "sendDatagram", system::SendDatagram);
  Export(exports, "setCloseOnExec", system::SetCloseOnExec);
  Export(exports, "createPipe", CreatePipe);
  Export(exports, "createDescriptorQueue", CreateDescriptorQueue);
  Export(exports, "sendDescriptor", system::SendDescriptor);
  Export(exports, "receiveDescriptor", ReceiveDescriptor);
  Export(exports, "packDescriptors", system::PackDescriptors);
  Export(exports, "unpackDescriptors", system::UnpackDescriptors);
  Export(exports, "tryLock", system::TryLock);
  Export(exports, "dieWithParent", system::DieWithParent);
  Export(exports, "reapOrphans", system::ReapOrphans);
  Export(exports, "reap", Reap);
  Export(exports, "holdSignals", system::HoldSignals);
  Export(exports, "releaseSignals", system::ReleaseSignals);
  Export(exports, "execute", system::Execute);
  Export(exports, "createMemoryFile", system::CreateMemoryFile);
  Export(exports, "findUser", FindUser);
  Export(exports, "findGroup", system::FindGroup);
  Export(exports, "withFileRights", WithFileRights);
  Export(exports, "aclNamesWriter", system::AclNamesWriter);
}

}  // namespace blade::binding
