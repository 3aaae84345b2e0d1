#pragma once

#include <napi.h>

#include <algorithm>
#include <string>

#include "shm/store/value.h"

namespace blade::binding {

// Turns JavaScript values into those of caches and channels, and back. A clone travels as an array
// of one Buffer. A string is not made UTF-8, which would give different ones the same bytes.
class ValueCodec {
 public:
  // Returns false, and copies nothing, for a value of more than `room` bytes.
  bool Read(napi_env env, napi_value from, shm::Value& to, size_t room) {
    size_t size = 0;
    if (napi_get_value_string_utf16(env, from, wide_.data(), wide_.size(), &size) == napi_ok) {
      return size + 1 < wide_.size() ? Narrow({wide_.data(), size}, to, room)
                                     : ReadLongString(env, from, to, room);
    }
    if (double number = 0; napi_get_value_double(env, from, &number) == napi_ok) {
      to.Assign(number);
      return to.size() <= room;
    }
    const Napi::Value value(env, from);
    const bool is_clone = value.IsArray();
    const auto buffer =
        (is_clone ? value.As<Napi::Array>().Get(0U) : value).As<Napi::Buffer<char>>();
    if (buffer.Length() > room) return false;
    to.Assign(is_clone ? shm::Value::kClone : shm::Value::kBytes, {buffer.Data(), buffer.Length()});
    return true;
  }

  static Napi::Value Make(Napi::Env env, const shm::Value& from) {
    const std::string_view bytes = from.bytes();
    if (from.kind() == shm::Value::kLatin1) {
      napi_value text = nullptr;
      napi_create_string_latin1(env, bytes.data(), bytes.size(), &text);
      return {env, text};
    }
    if (from.kind() == shm::Value::kUtf16) {
      return Napi::String::New(env, reinterpret_cast<const char16_t*>(bytes.data()),
                               bytes.size() / 2);
    }
    if (from.kind() == shm::Value::kNumber) return Napi::Number::New(env, from.number());
    const auto buffer = Napi::Buffer<char>::Copy(env, bytes.data(), bytes.size());
    if (from.kind() == shm::Value::kBytes) return buffer;
    auto clone = Napi::Array::New(env, 1);
    clone.Set(0U, buffer);
    return clone;
  }

 private:
  static bool ReadLongString(napi_env env, napi_value from, shm::Value& to, size_t room) {
    size_t size = 0;
    napi_get_value_string_utf16(env, from, nullptr, 0, &size);
    return size <= room && Narrow(Napi::String(env, from).Utf16Value(), to, room);
  }

  static bool Narrow(std::u16string_view text, shm::Value& to, size_t room) {
    char16_t seen = 0;
    for (const char16_t unit : text) seen |= unit;
    if (text.size() * (seen > 0xff ? 2 : 1) > room) return false;
    if (seen > 0xff) {
      to.Assign(shm::Value::kUtf16, {reinterpret_cast<const char*>(text.data()), 2 * text.size()});
    } else {
      std::ranges::transform(text, to.Reset(shm::Value::kLatin1, text.size()),
                             [](char16_t unit) { return static_cast<char>(unit); });
    }
    return true;
  }

  std::array<char16_t, 4096> wide_{};
};

}  // namespace blade::binding
