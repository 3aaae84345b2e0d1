#pragma once

#include <napi.h>

#include <memory>
#include <string>
#include <string_view>

#include "protocol/response_head.h"

namespace blade::binding {

// Reads a reply's JavaScript values as bytes, into buffers that it reuses. A view lasts until the
// next call of the same method.
class ReplyBytes {
 public:
  // JavaScript makes a Buffer of any longer string.
  static constexpr size_t kMaxStringLength = size_t{64} * 1024;

  // Returns the string as Latin-1, one byte for each character.
  std::string_view OfFields(napi_env env, napi_value text) {
    size_t length = 0;
    while (true) {
      if (napi_get_value_string_utf16(env, text, wide_.data(), wide_.size(), &length) != napi_ok) {
        throw protocol::BadReply("the response head is not a string");
      }
      if (length + 1 < wide_.size()) break;
      wide_.resize(wide_.size() * 4);
    }
    narrow_.resize(length);
    char16_t seen = 0;
    for (size_t i = 0; i < length; ++i) {
      seen |= wide_[i];
      narrow_[i] = static_cast<char>(wide_[i]);
    }
    if (seen > 0xff) throw protocol::BadReply("a response header holds a character beyond Latin-1");
    return narrow_;
  }

  // Returns the string as UTF-8, which is how node:http writes a head that leaves with text.
  std::string_view OfUtf8Fields(napi_env env, napi_value text) {
    size_t size = 0;
    // A character that does not fit whole is left out, so a buffer may be full with bytes to spare.
    for (;; head_.resize(head_.size() * 4)) {
      if (napi_get_value_string_utf8(env, text, head_.data(), head_.size(), &size) != napi_ok) {
        throw protocol::BadReply("the response head is not a string");
      }
      if (size + 4 < head_.size()) return {head_.data(), size};
    }
  }

  // Returns a string as UTF-8, or a Uint8Array's own bytes.
  std::string_view OfChunk(napi_env env, napi_value chunk) {
    size_t size = 0;
    if (napi_get_value_string_utf8(env, chunk, utf8_.get(), kUtf8Room, &size) == napi_ok) {
      if (size > 3 * kMaxStringLength) throw protocol::BadReply("the string is too long");
      return {utf8_.get(), size};
    }
    napi_typedarray_type type{};
    void* data = nullptr;
    if (napi_get_typedarray_info(env, chunk, &type, &size, &data, nullptr, nullptr) != napi_ok ||
        type != napi_uint8_array) {
      throw protocol::BadReply("a piece of the body is neither a string nor a Uint8Array");
    }
    return {static_cast<const char*>(data), size};
  }

 private:
  static constexpr size_t kUtf8Room = 3 * kMaxStringLength + 8;

  std::u16string wide_ = std::u16string(2048, u'\0');
  std::string narrow_;
  std::string head_ = std::string(2048, '\0');
  // The buffer is not zeroed, so that its pages cost nothing until a long string needs them.
  std::unique_ptr<char[]> utf8_ = std::make_unique_for_overwrite<char[]>(kUtf8Room);
};

}  // namespace blade::binding
