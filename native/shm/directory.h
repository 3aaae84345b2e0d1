#pragma once

#include <optional>
#include <span>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "shm/scoreboard_layout.h"

namespace blade::shm {

using Word = std::atomic<uint64_t>;

// Says where a record is, in cache lines from the start of its heap. It is all zero until the
// record is published.
struct alignas(uint64_t) RecordPlace {
  uint32_t line;
  uint16_t value_words;
  uint16_t key_bytes;
};

template <size_t Records, size_t HeapBytes>
struct DirectoryLayout {
  std::atomic<uint64_t> lines_used;
  std::array<std::atomic<RecordPlace>, Records> places;
  alignas(kCacheLine) std::array<Word, HeapBytes / sizeof(Word)> heap;
};

// Gives one process access to a list of keyed records that only grows, in order of creation. A
// record is written in private and then published by one compare-and-swap, so a process cannot die
// holding a lock.
class Directory {
 public:
  template <size_t Records, size_t HeapBytes>
  explicit Directory(DirectoryLayout<Records, HeapBytes>& layout)
      : lines_used_(layout.lines_used), places_(layout.places), heap_(layout.heap) {}

  // Returns the number of the record with this key, or nothing when there is no room to add it. A
  // new record's value is `first_word` and then zeroes. There is no room once `limit` records
  // exist.
  std::optional<uint32_t> FindOrAdd(std::string_view key, size_t value_words, uint64_t first_word,
                                    uint32_t limit = UINT32_MAX);

  struct Record {
    uint32_t number;
    std::string_view key;
    std::span<Word> value;
  };

  // Returns nothing unless the record exists and lies within the heap.
  std::optional<Record> Find(uint64_t number) const;
  // Returns the records that Find accepts and whose value has at least `value_words` words.
  std::vector<Record> Records(size_t value_words) const;
  // Returns the value for a number from FindOrAdd. Throws if the record has been damaged since.
  std::span<Word> Value(uint32_t number) const;

 private:
  std::optional<RecordPlace> Draft(std::string_view key, size_t value_words, uint64_t first_word);

  std::atomic<uint64_t>& lines_used_;
  std::span<std::atomic<RecordPlace>> places_;
  std::span<Word> heap_;

  std::unordered_map<std::string_view, uint32_t> known_;
  uint32_t records_seen_ = 0;
  // This process has reserved these lines and not yet published them, so that it can reuse the room
  // of a draft that lost a race.
  uint64_t spare_line_ = 0;
  uint64_t spare_lines_ = 0;
};

}  // namespace blade::shm
