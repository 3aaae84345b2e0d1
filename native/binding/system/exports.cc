#include "binding/exports.h"

#include <sys/wait.h>

#include <array>
#include <vector>

#include "binding/loop.h"
#include "binding/values.h"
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

using Call = const Napi::CallbackInfo&;

int Int(Call call, size_t index) { return call[index].As<Napi::Number>().Int32Value(); }
std::vector<int> Ints(Call call, size_t index) { return IntsOf(call[index]); }
std::string Text(Call call, size_t index) { return call[index].As<Napi::String>(); }

std::vector<std::string> Texts(Call call, size_t index) {
  const auto list = call[index].As<Napi::Array>();
  std::vector<std::string> texts(list.Length());
  for (uint32_t i = 0; i < texts.size(); ++i) texts[i] = list.Get(i).As<Napi::String>();
  return texts;
}

Napi::Value ListenUnix(Call call) {
  const system::FileAccess access{static_cast<mode_t>(Int(call, 2)),
                                  static_cast<uid_t>(Int(call, 3)),
                                  static_cast<gid_t>(Int(call, 4))};
  return Napi::Number::New(call.Env(),
                           system::ListenUnix(Text(call, 0), Int(call, 1), access).Release());
}

Napi::Value ListenTcp(Call call) {
  Fd fd = system::ListenTcp(Text(call, 0), static_cast<uint16_t>(Int(call, 1)), Int(call, 2),
                            call[3].ToBoolean());
  return Napi::Number::New(call.Env(), fd.Release());
}

Napi::Value IsSocketLive(Call call) {
  return Napi::Boolean::New(call.Env(), system::IsSocketLive(Text(call, 0)));
}

Napi::Value ListenerAddress(Call call) {
  const auto bound = system::ListenerAddress(Int(call, 0));
  if (!bound) return {};
  Napi::Object address = Napi::Object::New(call.Env());
  address.Set("kind", bound->port ? "tcp" : "unix");
  address.Set(bound->port ? "host" : "path", bound->name);
  if (bound->port) address.Set("port", *bound->port);
  return address;
}

Napi::Value AdoptListener(Call call) {
  return Napi::Number::New(call.Env(), system::AdoptListener(Int(call, 0)).Release());
}

Napi::Value ListenQueue(Call call) {
  const auto queue = system::ReadListenQueue(Int(call, 0));
  if (!queue) return {};
  Napi::Object result = Napi::Object::New(call.Env());
  result.Set("waiting", queue->waiting);
  result.Set("backlog", queue->backlog);
  return result;
}

void SendDatagram(Call call) { system::SendDatagram(Text(call, 0), Text(call, 1)); }
void SetCloseOnExec(Call call) { system::SetCloseOnExec(Int(call, 0)); }
void DieWithParent(Call call) { system::DieWithParent(Int(call, 0)); }
void UnpackDescriptors(Call call) { system::UnpackDescriptors(Ints(call, 0)); }
void ReapOrphans(Call call) { system::ReapOrphans(Ints(call, 0)); }

void HoldSignals(Call /*call*/) { system::HoldSignals(); }
void ReleaseSignals(Call /*call*/) { system::ReleaseSignals(); }

void Execute(Call call) {
  system::Execute(Text(call, 0), Texts(call, 1), Texts(call, 2), Ints(call, 3));
}

Napi::Value Reap(Call call) {
  const auto status = system::Reap(Int(call, 0));
  if (!status) return {};
  return Napi::Number::New(call.Env(),
                           WIFSIGNALED(*status) ? -WTERMSIG(*status) : WEXITSTATUS(*status));
}

Napi::Value CreateMemoryFile(Call call) {
  return Napi::Number::New(call.Env(), system::CreateMemoryFile().Release());
}

Napi::Value PackDescriptors(Call call) {
  return Napi::Number::New(call.Env(), system::PackDescriptors(Ints(call, 0)).Release());
}

Napi::Value CreateDescriptorQueue(Call call) {
  system::DescriptorQueue queue = system::CreateDescriptorQueue();
  Napi::Object ends = Napi::Object::New(call.Env());
  ends.Set("send", queue.send.Release());
  ends.Set("receive", queue.receive.Release());
  return ends;
}

Napi::Value SendDescriptor(Call call) {
  return Napi::Boolean::New(call.Env(),
                            system::SendDescriptor(Int(call, 0), Int(call, 1), Text(call, 2)));
}

Napi::Value ReceiveDescriptor(Call call) {
  if (call[1].ToBoolean()) system::AwaitNote(Int(call, 0));
  std::array<char, 64> buffer{};
  auto received = system::ReceiveNote(Int(call, 0), buffer);
  if (!received) return {};
  Napi::Object result = Napi::Object::New(call.Env());
  result.Set("note", std::string(received->note));
  if (received->fd) result.Set("fd", received->fd.Release());
  return result;
}

Napi::Value CreatePipe(Call call) {
  system::Pipe pipe = system::CreatePipe();
  Napi::Object ends = Napi::Object::New(call.Env());
  ends.Set("read", pipe.read.Release());
  ends.Set("write", pipe.write.Release());
  return ends;
}

Napi::Value TryLock(Call call) {
  return Napi::Boolean::New(call.Env(), system::TryLock(Int(call, 0)));
}

Napi::Value FindUser(Call call) {
  const auto account = system::FindUser(Text(call, 0));
  if (!account) return {};
  Napi::Object result = Napi::Object::New(call.Env());
  result.Set("name", account->name);
  result.Set("uid", account->uid);
  result.Set("gid", account->gid);
  result.Set("home", account->home);
  result.Set("groups", ArrayOf(call.Env(), account->groups));
  return result;
}

Napi::Value FindGroup(Call call) {
  const auto gid = system::FindGroup(Text(call, 0));
  if (!gid) return {};
  return Napi::Number::New(call.Env(), *gid);
}

Napi::Value WithFileRights(Call call) {
  const system::FileRights rights(static_cast<uid_t>(Int(call, 0)),
                                  static_cast<gid_t>(Int(call, 1)));
  return call[2].As<Napi::Function>().Call({});
}

Napi::Value AclNamesWriter(Call call) {
  const auto uid = static_cast<uid_t>(Int(call, 1));
  return Napi::Boolean::New(call.Env(), system::AclNamesWriter(Text(call, 0), uid, Ints(call, 2)));
}

template <auto Function>
auto WithJsErrors(Call call) {
  try {
    return Function(call);
  } catch (const std::system_error& failure) {
    const Napi::Error error = Napi::Error::New(call.Env(), failure.what());
    error.Value().Set("errno", failure.code().value());
    throw Napi::Error(error);
  } catch (const std::runtime_error& failure) {
    throw Napi::Error::New(call.Env(), failure.what());
  }
}

template <auto Function>
void Export(Napi::Object exports, const char* name) {
  exports.Set(name, Napi::Function::New<WithJsErrors<Function>>(exports.Env(), name));
}

}  // namespace

void ExportSystem(Napi::Env /*env*/, Napi::Object exports) {
  Export<ListenUnix>(exports, "listenUnix");
  Export<ListenTcp>(exports, "listenTcp");
  Export<IsSocketLive>(exports, "isSocketLive");
  Export<ListenerAddress>(exports, "listenerAddress");
  Export<AdoptListener>(exports, "adoptListener");
  Export<ListenQueue>(exports, "listenQueue");
  Export<SendDatagram>(exports, "sendDatagram");
  Export<SetCloseOnExec>(exports, "setCloseOnExec");
  Export<CreatePipe>(exports, "createPipe");
  Export<CreateDescriptorQueue>(exports, "createDescriptorQueue");
  Export<SendDescriptor>(exports, "sendDescriptor");
  Export<ReceiveDescriptor>(exports, "receiveDescriptor");
  Export<PackDescriptors>(exports, "packDescriptors");
  Export<UnpackDescriptors>(exports, "unpackDescriptors");
  Export<TryLock>(exports, "tryLock");
  Export<DieWithParent>(exports, "dieWithParent");
  Export<ReapOrphans>(exports, "reapOrphans");
  Export<Reap>(exports, "reap");
  Export<HoldSignals>(exports, "holdSignals");
  Export<ReleaseSignals>(exports, "releaseSignals");
  Export<Execute>(exports, "execute");
  Export<CreateMemoryFile>(exports, "createMemoryFile");
  Export<FindUser>(exports, "findUser");
  Export<FindGroup>(exports, "findGroup");
  Export<WithFileRights>(exports, "withFileRights");
  Export<AclNamesWriter>(exports, "aclNamesWriter");
}

}  // namespace blade::binding
