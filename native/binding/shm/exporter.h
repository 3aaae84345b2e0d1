#pragma once

#include <napi.h>

#include <memory>
#include <type_traits>
#include <utility>

#include "binding/values.h"

namespace blade::binding {

// Makes an object of functions that carry their C++ object, and keep it alive. They are much
// cheaper to call than methods that must unwrap it.
template <typename Owner>
class Exporter {
 public:
  Exporter(Napi::Env env, std::shared_ptr<Owner> owner)
      : object_(Napi::Object::New(env)), owner_(std::move(owner)) {}

  // Adds a method that takes the call's arguments.
  template <auto Method>
  void Add(const char* name) {
    Set(name, Napi::Function::New<Call<Method>>(object_.Env(), name, owner_.get()));
  }

  // Adds a method that takes nothing and returns a bool, for calls where each nanosecond counts.
  template <bool (Owner::*Method)()>
  void AddBare(const char* name) {
    napi_value function = nullptr;
    if (napi_create_function(object_.Env(), name, NAPI_AUTO_LENGTH, CallBare<Method>, owner_.get(),
                             &function) != napi_ok) {
      throw Napi::Error::New(object_.Env());
    }
    Set(name, {object_.Env(), function});
  }

  Napi::Object object() const { return object_; }

 private:
  template <auto Method>
  static Napi::Value Call(const Napi::CallbackInfo& info) {
    return TranslateErrors(info.Env(), [&]() -> Napi::Value {
      Owner& owner = *static_cast<Owner*>(info.Data());
      if constexpr (std::is_void_v<decltype((owner.*Method)(info))>) {
        (owner.*Method)(info);
        return {};
      } else {
        return Napi::Value::From(info.Env(), (owner.*Method)(info));
      }
    });
  }

  // True reaches JavaScript as `undefined`, which costs nothing to return.
  template <bool (Owner::*Method)()>
  static napi_value CallBare(napi_env env, napi_callback_info info) {
    void* owner = nullptr;
    napi_get_cb_info(env, info, nullptr, nullptr, nullptr, &owner);
    napi_value answer = nullptr;
    try {
      if (!(static_cast<Owner*>(owner)->*Method)()) napi_get_boolean(env, false, &answer);
    } catch (const std::exception& error) {
      napi_throw_error(env, nullptr, error.what());
    }
    return answer;
  }

  void Set(const char* name, Napi::Function function) {
    function.AddFinalizer([](Napi::Env, std::shared_ptr<Owner>* owner) { delete owner; },
                          new std::shared_ptr<Owner>(owner_));
    object_.Set(name, function);
  }

  Napi::Object object_;
  std::shared_ptr<Owner> owner_;
};

}  // namespace blade::binding
