#include "binding/transport/doorbell.h"

#include <optional>

#include "binding/loop.h"
#include "binding/values.h"
#include "transport/doorbell.h"

namespace blade::binding {
namespace {

class DoorbellObject : public Napi::ObjectWrap<DoorbellObject> {
 public:
  explicit DoorbellObject(const Napi::CallbackInfo& info) : ObjectWrap(info) {
    TranslateErrors(info.Env(),
                    [&] { doorbell_.emplace(LoopOf(info.Env()), HandoverOf(info[0])); });
  }

  void Arm(const Napi::CallbackInfo& info) {
    if (!doorbell_) return;
    on_demand_ = Napi::Persistent(info[1].As<Napi::Function>());
    doorbell_->Arm(IntsOf(info[0]), [this] {
      const Napi::HandleScope scope(Env());
      CallFromLoop(Env(), on_demand_.Value(), {});
    });
  }

  void Disarm(const Napi::CallbackInfo& /*info*/) {
    if (doorbell_) doorbell_->Disarm();
  }

  void Close(const Napi::CallbackInfo& /*info*/) { doorbell_.reset(); }

 private:
  Napi::FunctionReference on_demand_;
  std::optional<transport::Doorbell> doorbell_;
};

}  // namespace

Napi::Function DefineDoorbell(Napi::Env env) {
  using Self = DoorbellObject;
  return Self::DefineClass(
      env, "Doorbell",
      {Self::InstanceMethod<&Self::Arm>("arm"), Self::InstanceMethod<&Self::Disarm>("disarm"),
       Self::InstanceMethod<&Self::Close>("close")});
}

}  // namespace blade::binding
