#pragma once

#include <string>
#include <string_view>

namespace blade::protocol {

// Adds name-value pairs to a block, in the form that ParamReader walks. It checks for room once a
// pair, where a string's own methods would for each piece.
class PairWriter {
 public:
  explicit PairWriter(std::string& block, size_t expected_bytes = 0)
      : block_(block), size_(block.size()) {
    block_.resize(size_ + expected_bytes);
  }
  PairWriter(const PairWriter&) = delete;
  PairWriter& operator=(const PairWriter&) = delete;
  ~PairWriter() { block_.resize(size_); }

  size_t size() const { return size_; }
  // Takes back what has been added since the block had this size.
  void CutTo(size_t size) { size_ = size; }

  // Adds a pair whose name the caller then writes, at the place that is returned.
  char* AddUnnamed(size_t name_size, std::string_view value) {
    char* name = PutLength(PutLength(Room(kLongestLengths + name_size + value.size()), name_size),
                           value.size());
    size_ = Put(name + name_size, value) - block_.data();
    return name;
  }

  void Add(std::string_view name, std::string_view value) {
    Put(AddUnnamed(name.size(), value), name);
  }

  void AddBlock(std::string_view pairs) { size_ = Put(Room(pairs.size()), pairs) - block_.data(); }

 private:
  static constexpr size_t kLongestLengths = 8;

  char* Room(size_t bytes) {
    if (size_ + bytes > block_.size()) block_.resize(size_ + bytes);
    return block_.data() + size_;
  }

  static char* Put(char* at, std::string_view text) { return at + text.copy(at, text.size()); }

  static char* PutLength(char* at, size_t length) {
    if (length >= 0x80) {
      *at++ = static_cast<char>(length >> 24 | 0x80);
      *at++ = static_cast<char>(length >> 16);
      *at++ = static_cast<char>(length >> 8);
    }
    *at++ = static_cast<char>(length);
    return at;
  }

  std::string& block_;
  size_t size_;
};

inline void AppendParam(std::string& block, std::string_view name, std::string_view value) {
  PairWriter(block).Add(name, value);
}

}  // namespace blade::protocol
