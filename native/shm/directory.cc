#include "shm/directory.h"

#include <algorithm>
#include <limits>
#include <stdexcept>

namespace blade::shm {
namespace {

constexpr size_t kWordsPerLine = kCacheLine / sizeof(Word);
constexpr size_t kMaxLength = std::numeric_limits<uint16_t>::max();

static_assert(sizeof(RecordPlace) == sizeof(uint64_t));

bool IsPublished(RecordPlace place) { return place.value_words != 0; }

}  // namespace

std::optional<uint32_t> Directory::FindOrAdd(std::string_view key, size_t value_words,
                                             uint64_t first_word, uint32_t limit) {
  if (const auto found = known_.find(key); found != known_.end()) return found->second;
  std::optional<RecordPlace> draft;
  while (records_seen_ < places_.size()) {
    const uint32_t record = records_seen_;
    if (RecordPlace place = places_[record]; !IsPublished(place)) {
      if (record >= limit) break;
      if (!draft) draft = Draft(key, value_words, first_word);
      if (!draft) break;
      if (places_[record].compare_exchange_strong(place, *draft)) spare_lines_ = 0;
    }
    ++records_seen_;
    const std::optional<Record> seen = Find(record);
    if (!seen) continue;
    known_.emplace(seen->key, record);
    if (seen->key == key) return record;
  }
  return std::nullopt;
}

std::optional<RecordPlace> Directory::Draft(std::string_view key, size_t value_words,
                                            uint64_t first_word) {
  if (key.size() > kMaxLength || value_words > kMaxLength) return std::nullopt;
  const uint64_t lines = (value_words * sizeof(Word) + key.size() + kCacheLine - 1) / kCacheLine;
  if (lines > spare_lines_) {
    const uint64_t line = lines_used_.fetch_add(lines);
    const uint64_t room = heap_.size() / kWordsPerLine;
    if (line > room || lines > room - line) return std::nullopt;
    spare_line_ = line;
    spare_lines_ = lines;
  }
  Word* value = &heap_[spare_line_ * kWordsPerLine];
  for (size_t i = 0; i < value_words; ++i) value[i] = i == 0 ? first_word : 0;
  std::copy(key.begin(), key.end(), reinterpret_cast<char*>(value + value_words));
  return RecordPlace{static_cast<uint32_t>(spare_line_), static_cast<uint16_t>(value_words),
                     static_cast<uint16_t>(key.size())};
}

std::optional<Directory::Record> Directory::Find(uint64_t number) const {
  if (number >= places_.size()) return std::nullopt;
  const RecordPlace place = places_[number];
  const uint64_t first = uint64_t{place.line} * kWordsPerLine;
  const uint64_t end = (first + place.value_words) * sizeof(Word) + place.key_bytes;
  if (!IsPublished(place) || end > heap_.size_bytes()) return std::nullopt;
  const std::span<Word> value = heap_.subspan(first, place.value_words);
  return Record{static_cast<uint32_t>(number),
                {reinterpret_cast<const char*>(value.data() + value.size()), place.key_bytes},
                value};
}

std::vector<Directory::Record> Directory::Records(size_t value_words) const {
  std::vector<Record> records;
  for (uint32_t number = 0; number < places_.size() && IsPublished(places_[number]); ++number) {
    const std::optional<Record> record = Find(number);
    if (record && record->value.size() >= value_words) records.push_back(*record);
  }
  return records;
}

std::span<Word> Directory::Value(uint32_t number) const {
  if (const std::optional<Record> record = Find(number)) return record->value;
  throw std::out_of_range("the pool's shared memory is damaged");
}

}  // namespace blade::shm
