#pragma once

#include <napi.h>

#include <algorithm>
#include <exception>
#include <string>
#include <system_error>

namespace blade::binding {

// Runs `body`, and throws what the standard library throws as a JavaScript error.
template <typename Body>
auto TranslateErrors(Napi::Env env, const Body& body) {
  try {
    return body();
  } catch (const Napi::Error&) {
    throw;
  } catch (const std::system_error& failure) {
    const Napi::Error error = Napi::Error::New(env, failure.what());
    error.Value().Set("errno", failure.code().value());
    throw Napi::Error(error);
  } catch (const std::exception& error) {
    throw Napi::Error::New(env, error.what());
  }
}

inline uint32_t Uint32Of(Napi::Value value) { return value.As<Napi::Number>().Uint32Value(); }
inline double DoubleOf(Napi::Value value) { return value.As<Napi::Number>().DoubleValue(); }
inline std::string StringOf(Napi::Value value) { return value.As<Napi::String>().Utf8Value(); }

// Returns the index of a JavaScript string in `names`. Throws a TypeError if it is not there.
template <typename Names>
uint32_t IndexOf(const Names& names, Napi::Value value) {
  const std::string name = StringOf(value);
  const auto found = std::find(names.begin(), names.end(), name);
  if (found == names.end()) throw Napi::TypeError::New(value.Env(), "unknown name: " + name);
  return static_cast<uint32_t>(found - names.begin());
}

// Makes an object from a name and its value, and any further such pairs.
Napi::Object ObjectOf(Napi::Env env, const char* name, const auto& value, const auto&... more) {
  Napi::Object object = Napi::Object::New(env);
  const auto set = [&](const auto& self, const char* key, const auto& item,
                       const auto&... rest) -> void {
    object.Set(key, item);
    if constexpr (sizeof...(rest) > 0) self(self, rest...);
  };
  set(set, name, value, more...);
  return object;
}

template <typename Items, typename Convert>
Napi::Array ArrayOf(Napi::Env env, const Items& items, const Convert& convert) {
  Napi::Array array = Napi::Array::New(env, items.size());
  uint32_t index = 0;
  for (const auto& item : items) array.Set(index++, convert(item));
  return array;
}

template <typename Items>
Napi::Array ArrayOf(Napi::Env env, const Items& items) {
  return ArrayOf(env, items, [](const auto& item) { return item; });
}

}  // namespace blade::binding
