#include "binding/transport/demand_watch.h"

#include <optional>

#include "binding/loop.h"
#include "binding/values.h"
#include "transport/balancing/demand_watch.h"

namespace blade::binding {
namespace {

class DemandWatchObject : public Napi::ObjectWrap<DemandWatchObject> {
 public:
  explicit DemandWatchObject(const Napi::CallbackInfo& info) : ObjectWrap(info) {
    TranslateErrors(info.Env(), [&] { watch_.emplace(LoopOf(info.Env()), HandoverOf(info[0])); });
  }

  void Arm(const Napi::CallbackInfo& info) {
    if (!watch_) return;
    on_demand_ = Napi::Persistent(info[1].As<Napi::Function>());
    watch_->Arm(IntsOf(info[0]), [this] {
      const Napi::HandleScope scope(Env());
      CallFromLoop(Env(), on_demand_.Value(), {});
    });
  }

  void Disarm(const Napi::CallbackInfo& /*info*/) {
    if (watch_) watch_->Disarm();
  }

  void EmptyInbox(const Napi::CallbackInfo& info) {
    if (watch_) watch_->EmptyInbox(FdOf(info[0]));
  }

  void GiveBack(const Napi::CallbackInfo& info) {
    const auto note = info[1].As<Napi::Buffer<char>>();
    if (watch_) watch_->GiveBack({Fd(FdOf(info[0])), std::string(note.Data(), note.Length())});
  }

  Napi::Value Held(const Napi::CallbackInfo& info) {
    if (!watch_) return Napi::Array::New(info.Env());
    return ArrayOf(info.Env(), watch_->held(), [&](const auto& entry) {
      const std::string& note = entry.second.note;
      auto connection = Napi::Object::New(info.Env());
      connection.Set("fd", entry.first);
      connection.Set("note", Napi::Buffer<char>::Copy(info.Env(), note.data(), note.size()));
      return connection;
    });
  }

  void Close(const Napi::CallbackInfo& /*info*/) { watch_.reset(); }

 private:
  Napi::FunctionReference on_demand_;
  std::optional<transport::DemandWatch> watch_;
};

}  // namespace

Napi::Function DefineDemandWatch(Napi::Env env) {
  using Self = DemandWatchObject;
  return Self::DefineClass(
      env, "DemandWatch",
      {Self::InstanceMethod<&Self::Arm>("arm"), Self::InstanceMethod<&Self::Disarm>("disarm"),
       Self::InstanceMethod<&Self::EmptyInbox>("emptyInbox"),
       Self::InstanceMethod<&Self::GiveBack>("giveBack"), Self::InstanceMethod<&Self::Held>("held"),
       Self::InstanceMethod<&Self::Close>("close")});
}

}  // namespace blade::binding
