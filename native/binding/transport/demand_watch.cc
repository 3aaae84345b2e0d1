#include "transport/balancing/demand_watch.h"

#include <memory>
#include <optional>

#include "binding/loop.h"

namespace blade::binding {
namespace {

struct Watching {
  std::optional<transport::DemandWatch> watch;  // This is empty once it has been closed.
  Napi::FunctionReference on_demand;
};

Napi::Object CreateDemandWatch(Napi::Value handover, Napi::Env env) {
  const auto self = std::make_shared<Watching>();
  self->watch.emplace(LoopOf(env), HandoverOf(handover));
  const auto watch = [=]() -> transport::DemandWatch& { return self->watch.value(); };
  auto object = Napi::Object::New(env);
  Export(object, "arm", [=](const std::vector<int>& listeners, Napi::Function on_demand) {
    self->on_demand = Napi::Persistent(on_demand);
    // The watch holds this callback, so a shared pointer here would keep both for ever.
    watch().Arm(listeners, [env, &function = self->on_demand] {
      const Napi::HandleScope scope(env);
      CallFromLoop(env, function.Value(), {});
    });
  });
  Export(object, "disarm", [=] { watch().Disarm(); });
  Export(object, "emptyInbox", [=](int inbox) { watch().EmptyInbox(inbox); });
  Export(object, "giveBack", [=](int fd, Napi::Buffer<char> note) {
    watch().GiveBack({Fd(fd), std::string(note.Data(), note.Length())});
  });
  Export(object, "held", [=] {
    return ArrayOf(env, watch().held(), [&](const auto& entry) {
      const std::string& note = entry.second.note;
      return ObjectOf(env, "fd", entry.first, "note",
                      Napi::Buffer<char>::Copy(env, note.data(), note.size()));
    });
  });
  Export(object, "close", [=] { self->watch.reset(); });
  return object;
}

}  // namespace

void ExportDemandWatch(Napi::Object exports) {
  Export(exports, "createDemandWatch", CreateDemandWatch);
}

}  // namespace blade::binding
