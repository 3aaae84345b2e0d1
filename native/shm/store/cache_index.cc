#include "shm/store/cache_index.h"

namespace blade::shm {

CacheIndex::Place CacheIndex::PlaceOf(uint64_t hash) const {
  return {static_cast<uint32_t>((hash >> 32) * buckets_.size() >> 32), static_cast<uint8_t>(hash)};
}

CacheIndex::Match CacheIndex::Read(Found& found, const Value& key, Value* value) const {
  blocks_.Prefetch(Ticket::Head(found.ticket));
  ChainCursor cursor(blocks_, Ticket::Head(found.ticket));
  const uint64_t shapes = cursor.Next().Get();
  const auto value_shape = static_cast<uint32_t>(shapes);
  found.expires = cursor.Next().Get();
  const bool is_same =
      shapes >> 32 == key.shape() && Value::SizeOf(value_shape) <= largest_entry_ &&
      std::ranges::all_of(key.words(), [&](uint64_t word) { return cursor.Next().Get() == word; });
  if (is_same && value != nullptr) {
    value->Reset(value_shape);
    for (uint64_t& word : value->words()) word = cursor.Next().Get();
  }
  if (found.word->load() != found.ticket) return Match::kChanged;
  return is_same ? Match::kYes : Match::kNo;
}

CacheIndex::Found CacheIndex::Find(Place place, const Value& key, Value* value) const {
  __builtin_prefetch(&buckets_[place.bucket].tickets.back());
  for (Word& word : buckets_[place.bucket].tickets) {
    for (Match match = Match::kChanged; match == Match::kChanged;) {
      Found found{&word, word.load()};
      if (Ticket::Tag(found.ticket) != place.tag) break;
      if (found.ticket == 0 || (found.ticket & Ticket::kTentative) != 0) break;
      match = Read(found, key, value);
      if (match == Match::kYes) return found;
    }
  }
  return {};
}

// Two processes may enter one key in different words. Each marks its word as tentative before it
// looks at the others, so one sees the other. It then ousts that rival and does not wait for it.
CacheIndex::Insertion CacheIndex::Insert(Place place, const Value& key, uint64_t ticket) {
  for (Word& word : buckets_[place.bucket].tickets) {
    uint64_t tentative = ticket | Ticket::kTentative;
    uint64_t seen = word.load();
    if (seen != 0 || !word.compare_exchange_strong(seen, tentative)) continue;
    const uint64_t next = HasRival(place, key, word) ? 0 : ticket;
    return word.compare_exchange_strong(tentative, next) && next != 0 ? Insertion::kDone
                                                                      : Insertion::kRaced;
  }
  return Insertion::kFull;
}

bool CacheIndex::HasRival(Place place, const Value& key, const Word& own) {
  for (Word& word : buckets_[place.bucket].tickets) {
    Found rival{&word, word.load()};
    if (&word == &own || rival.ticket == 0 || Ticket::Tag(rival.ticket) != place.tag) continue;
    const bool is_harmless = (rival.ticket & Ticket::kTentative) != 0
                                 ? word.compare_exchange_strong(rival.ticket, 0)
                                 : Read(rival, key, nullptr) == Match::kNo;
    if (!is_harmless) return true;
  }
  return false;
}

bool CacheIndex::Replace(Word& word, uint64_t ticket, uint64_t next) {
  if (uint64_t seen = ticket; !word.compare_exchange_strong(seen, next)) return false;
  // The blocks of a tentative entry stay its writer's, which tries again with them.
  if ((ticket & Ticket::kTentative) == 0) blocks_.Free(Ticket::Head(ticket), ticket);
  return true;
}

bool CacheIndex::Remove(uint64_t ticket) {
  const uint64_t bucket = blocks_[Ticket::Head(ticket)].link.Get() >> 32;
  if (bucket >= buckets_.size()) return false;
  return std::ranges::any_of(buckets_[bucket].tickets, [&](Word& word) {
    return word.load() == ticket && Replace(word, ticket, 0);
  });
}

}  // namespace blade::shm
