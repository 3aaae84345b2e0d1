#pragma once

#include <napi.h>

#include <functional>
#include <optional>
#include <span>
#include <utility>

#include "base/fd.h"
#include "binding/values.h"

namespace blade::binding {

// Each of these adds one part of the addon, as typed in lib/addon/. They run once for each thread
// that loads the addon.
void ExportSystem(Napi::Object exports);
void ExportSegment(Napi::Object exports);
void ExportSharedObjects(Napi::Object exports);
void ExportStores(Napi::Object exports);
void ExportHeartbeat(Napi::Object exports);
void ExportHandover(Napi::Object exports);
void ExportDemandWatch(Napi::Object exports);
void ExportServer(Napi::Object exports);

// Reads an argument for a parameter of type T. A last parameter may take the Napi::Env instead.
template <typename T>
auto ArgumentAs(Napi::Value value) {
  if constexpr (std::is_same_v<T, Napi::Env>) {
    return value.Env();
  } else if constexpr (std::is_base_of_v<Napi::Value, T>) {
    return T(value.Env(), value);
  } else if constexpr (std::is_same_v<T, bool>) {
    return value.ToBoolean().Value();
  } else if constexpr (std::is_integral_v<T>) {
    return static_cast<T>(value.As<Napi::Number>().Int64Value());
  } else if constexpr (std::is_convertible_v<T, std::string_view>) {
    return StringOf(value);
  } else {
    const auto list = value.As<Napi::Array>();
    std::vector<typename T::value_type> items(list.Length());
    for (uint32_t i = 0; i < items.size(); ++i)
      items[i] = ArgumentAs<typename T::value_type>(list[i]);
    return items;
  }
}

Napi::Value ResultOf(Napi::Env env, const auto& result) { return Napi::Value::From(env, result); }
inline Napi::Value ResultOf(Napi::Env env, Fd fd) { return ResultOf(env, fd.Release()); }
template <typename T>
Napi::Value ResultOf(Napi::Env env, const std::optional<T>& result) {
  return result ? ResultOf(env, *result) : env.Undefined();
}

template <typename Result, typename... Parameters, size_t... Place>
Napi::Value CallWith(const std::function<Result(Parameters...)>& function,
                     const Napi::CallbackInfo& info, std::index_sequence<Place...> /*places*/) {
  const auto call = [&] { return function(ArgumentAs<std::decay_t<Parameters>>(info[Place])...); };
  if constexpr (std::is_void_v<Result>) {
    call();
    return {};
  } else {
    return ResultOf(info.Env(), call());
  }
}

template <typename Result, typename... Parameters>
auto PlacesOf(const std::function<Result(Parameters...)>& /*function*/) {
  return std::index_sequence_for<Parameters...>();
}

// Gives JavaScript a function, with its arguments, result and errors converted by their types. A
// call that each request makes should use shm/exporter.h, which is faster.
void Export(Napi::Object object, const char* name, auto callable) {
  const auto call = [function = std::function(callable)](const Napi::CallbackInfo& info) {
    return TranslateErrors(info.Env(),
                           [&] { return CallWith(function, info, PlacesOf(function)); });
  };
  object.Set(name, Napi::Function::New(object.Env(), call, name));
}

}  // namespace blade::binding
