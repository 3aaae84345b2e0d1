#include "shm/directory.h"

#include <algorithm>
#include <limits>

namespace blade::shm {
namespace {

constexpr size_t kWordsPerLine = kCacheLine / sizeof(Word);
constexpr size_t kMaxLength = std::numeric_limits<uint16_t>::max();

static_assert(sizeof(RecordPlace) == sizeof(uint64_t));

bool IsPublished(RecordPlace place) { return place.value_words != 0; }

}  // namespace

std::optional<uint32_t> Directory::FindOrAdd(std::string_view key, size_t value_words,
                                             uint64_t first_word) {
  if (const auto found = known_.find(key); found != known_.end()) return found->second;
  std::optional<RecordPlace> draft;
  for (auto record = static_cast<uint32_t>(known_.size()); record < places_.size(); ++record) {
    if (RecordPlace place = places_[record]; !IsPublished(place)) {
      if (!draft) draft = Draft(key, value_words, first_word);
      if (!draft) break;
      if (places_[record].compare_exchange_strong(place, *draft)) spare_lines_ = 0;
    }
    known_.emplace(Key(record), record);
    if (Key(record) == key) return record;
  }
  return std::nullopt;
}

std::optional<RecordPlace> Directory::Draft(std::string_view key, size_t value_words,
                                            uint64_t first_word) {
  if (key.size() > kMaxLength || value_words > kMaxLength) return std::nullopt;
  const uint64_t lines = (value_words * sizeof(Word) + key.size() + kCacheLine - 1) / kCacheLine;
  if (lines > spare_lines_) {
    const uint64_t line = lines_used_.fetch_add(lines);
    if (line + lines > heap_.size() / kWordsPerLine) return std::nullopt;
    spare_line_ = line;
    spare_lines_ = lines;
  }
  Word* value = &heap_[spare_line_ * kWordsPerLine];
  for (size_t i = 0; i < value_words; ++i) value[i] = i == 0 ? first_word : 0;
  std::copy(key.begin(), key.end(), reinterpret_cast<char*>(value + value_words));
  return RecordPlace{static_cast<uint32_t>(spare_line_), static_cast<uint16_t>(value_words),
                     static_cast<uint16_t>(key.size())};
}

uint32_t Directory::Size() const {
  uint32_t size = 0;
  while (size < places_.size() && IsPublished(places_[size])) ++size;
  return size;
}

std::string_view Directory::Key(uint32_t record) const {
  const std::span<Word> value = Value(record);
  return {reinterpret_cast<const char*>(value.data() + value.size()),
          places_[record].load().key_bytes};
}

std::span<Word> Directory::Value(uint32_t record) const {
  const RecordPlace place = places_[record];
  return heap_.subspan(place.line * kWordsPerLine, place.value_words);
}

}  // namespace blade::shm
