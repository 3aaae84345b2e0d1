#pragma once

#include <cstdint>
#include <cstring>
#include <span>
#include <string_view>
#include <vector>

namespace blade::shm {

// Holds a key, a value or a message in this process. It is padded with zeroes to whole words, since
// shared memory is read and written a word at a time.
class Value {
 public:
  enum Kind : uint8_t { kLatin1, kUtf16, kNumber, kBytes, kClone };

  static constexpr size_t WordsFor(size_t bytes) { return (bytes + 7) / 8; }

  // Makes room for the bytes, which the caller then writes.
  char* Reset(Kind kind, size_t size) {
    kind_ = kind;
    size_ = size;
    const size_t count = WordsFor(size);
    if (count >= words_.size() || (words_.size() > kKeptWords && count < kKeptWords)) {
      words_ = std::vector<uint64_t>(count + kSpareWords);
    }
    if (count > 0) words_[count - 1] = 0;
    return reinterpret_cast<char*>(words_.data());
  }

  void Assign(Kind kind, std::string_view bytes) {
    bytes.copy(Reset(kind, bytes.size()), bytes.size());
  }
  void Assign(double number) { std::memcpy(Reset(kNumber, sizeof number), &number, sizeof number); }

  Kind kind() const { return kind_; }
  size_t size() const { return size_; }
  std::span<uint64_t> words() { return {words_.data(), WordsFor(size_)}; }
  std::span<const uint64_t> words() const { return {words_.data(), WordsFor(size_)}; }
  std::string_view bytes() const { return {reinterpret_cast<const char*>(words_.data()), size_}; }

  double number() const {
    double number = 0;
    bytes().copy(reinterpret_cast<char*>(&number), sizeof number);
    return number;
  }

  // A shape is the kind and the size in 32 bits.
  static constexpr size_t kLargest = (size_t{1} << 29) - 1;
  uint32_t shape() const { return static_cast<uint32_t>(size_ << 3 | kind_); }
  static size_t SizeOf(uint32_t shape) { return shape >> 3; }
  void Reset(uint32_t shape) { Reset(static_cast<Kind>(shape & 7), SizeOf(shape)); }

 private:
  // One large value must not hold its memory for ever.
  static constexpr size_t kKeptWords = size_t{128} * 1024;
  static constexpr size_t kSpareWords = 64;

  std::vector<uint64_t> words_;
  size_t size_ = 0;
  Kind kind_ = kLatin1;
};

}  // namespace blade::shm
