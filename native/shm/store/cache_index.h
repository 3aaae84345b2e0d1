#pragma once

#include "shm/store/blocks.h"
#include "shm/store/value.h"

namespace blade::shm {

// Finds a cache's entries by key, and takes them in and out. An entry never changes while the index
// has it, so a reader copies it and then checks that the index still does.
class CacheIndex {
 public:
  struct Place {
    uint32_t bucket;
    uint8_t tag;
  };
  struct Found {
    Word* word = nullptr;  // This is null if there is no such key.
    uint64_t ticket = 0;
    uint64_t expires = 0;
  };

  CacheIndex(std::span<Bucket> buckets, Blocks& blocks, size_t largest_entry)
      : buckets_(buckets), blocks_(blocks), largest_entry_(largest_entry) {}

  Place PlaceOf(uint64_t hash) const;
  // Finds an entry, expired or not, and copies its value unless `value` is null.
  Found Find(Place place, const Value& key, Value* value) const;

  enum class Insertion : uint8_t { kDone, kRaced, kFull };
  // Enters a key that Find has not found.
  Insertion Insert(Place place, const Value& key, uint64_t ticket);
  // Puts `next`, which may be 0, in the place of a ticket, and frees that entry.
  bool Replace(Word& word, uint64_t ticket, uint64_t next);
  // Takes out the entry of this ticket, if its bucket has it.
  bool Remove(uint64_t ticket);

  std::span<Bucket> buckets() const { return buckets_; }

 private:
  enum class Match : uint8_t { kNo, kYes, kChanged };
  Match Read(Found& found, const Value& key, Value* value) const;
  bool HasRival(Place place, const Value& key, const Word& own);

  std::span<Bucket> buckets_;
  Blocks& blocks_;
  size_t largest_entry_;
};

}  // namespace blade::shm
