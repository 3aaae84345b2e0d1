#include "shm/store/cache.h"

#include <sys/syscall.h>

#include <stdexcept>

#include "base/clock.h"
#include "shm/store/sip_hash.h"

namespace blade::shm {
namespace {

// One entry may take this share of a cache, and at most what can be copied in a few milliseconds.
constexpr size_t kEntriesAtLeast = 8;
constexpr size_t kLargestEntry = 8 * kMebibyte;
constexpr size_t kHeadWords = 2;
constexpr uint32_t kNoBlock = UINT32_MAX;
constexpr int kFruitlessEvictions = 1000;

uint64_t RandomWord() {
  uint64_t word = 0;
  // glibc has had a wrapper only since 2.25.
  Checked(static_cast<int>(syscall(SYS_getrandom, &word, sizeof word, 0)), "getrandom");
  return word;
}

uint64_t AgreeOnRandom(Word& shared) {
  uint64_t none = 0;
  shared.compare_exchange_strong(none, RandomWord() | 1);
  return shared;
}

uint64_t ExpiryAfter(uint64_t lifetime) { return lifetime == 0 ? 0 : MonotonicNow() + lifetime; }

bool IsLive(const CacheIndex::Found& found) {
  return found.word != nullptr && (found.expires == 0 || found.expires > MonotonicNow());
}

}  // namespace

// Holds the blocks of an entry that is being written, and frees them unless it was published.
class Cache::Draft {
 public:
  Draft(Cache& cache, CacheIndex::Place place) : cache_(cache), place_(place) {}
  Draft(const Draft&) = delete;
  Draft& operator=(const Draft&) = delete;
  ~Draft() {
    if (ticket_ != 0) cache_.blocks_.Free(Ticket::Head(ticket_), ticket_);
    cache_.writing_.Set(0);
  }

  CacheIndex::Place place() const { return place_; }
  uint64_t ticket() const { return ticket_; }
  void NotePublished() { ticket_ = 0; }

  // A second call must have a key and a value of the same sizes.
  void Write(const Value& key, const Value& value, uint64_t expires) {
    if (key.size() + value.size() > cache_.largest_entry_) throw std::length_error("too large");
    if (ticket_ == 0) Claim(kHeadWords + key.words().size() + value.words().size());
    ChainCursor cursor(cache_.blocks_, Ticket::Head(ticket_));
    cursor.Next().Set(uint64_t{key.shape()} << 32 | value.shape());
    cursor.Next().Set(expires);
    for (const uint64_t word : key.words()) cursor.Next().Set(word);
    for (const uint64_t word : value.words()) cursor.Next().Set(word);
  }

 private:
  void Claim(size_t words) {
    Blocks& blocks = cache_.blocks_;
    const uint64_t writes = ++cache_.header_.writes;
    const auto serial = static_cast<uint32_t>(writes % Ticket::kSerials + 1);
    cache_.writing_.Set(serial);
    const uint64_t bucket = uint64_t{place_.bucket} << 32;
    uint32_t last = kNoBlock;
    for (size_t room = 0; room < words;) {
      const uint32_t block = FindFree();
      const uint64_t ticket = ticket_ != 0 ? ticket_ : Ticket::Of(serial, place_.tag, block);
      if (!blocks.Claim(block, ticket)) continue;
      if (std::exchange(ticket_, ticket) == 0) blocks.state(block).last_used.Set(writes);
      blocks[block].link.Set(bucket | kNoBlock);
      if (last != kNoBlock) blocks[last].link.Set(bucket | block);
      last = block;
      room += Block::kDataWords;
    }
  }

  uint32_t FindFree() {
    for (int round = 0; round < kFruitlessEvictions; ++round) {
      if (const auto block = cache_.blocks_.FindFree()) return *block;
      cache_.evictor_.FreeBlocks();
    }
    throw std::runtime_error(
        "the cache is too small for the values that are being written at once");
  }

  Cache& cache_;
  CacheIndex::Place place_;
  uint64_t ticket_ = 0;
};

Cache::Cache(const Segment& segment, const Region& region, uint32_t slot,
             std::shared_ptr<const Mapping> mapping)
    : geometry_(region.size),
      largest_entry_(std::min<size_t>(region.size / kEntriesAtLeast, kLargestEntry)),
      mapping_(std::move(mapping)),
      header_(*mapping_->At<CacheHeader>()),
      counters_(header_.counters.at(slot)),
      writing_(segment.stores().writers.at(slot).serial),
      secret_{AgreeOnRandom(header_.secret[0]), AgreeOnRandom(header_.secret[1])},
      blocks_({mapping_->At<BlockState>(geometry_.states_at()), geometry_.blocks},
              {mapping_->At<Block>(geometry_.blocks_at()), geometry_.blocks}, counters_.blocks,
              RandomWord()),
      index_({mapping_->At<Bucket>(sizeof(CacheHeader)), geometry_.buckets}, blocks_,
             largest_entry_),
      evictor_(segment.scoreboard(), segment.stores(), blocks_, index_, counters_.evictions) {}

std::shared_ptr<const Mapping> Cache::Map(const Segment& segment, const Region& region) {
  return std::make_shared<const Mapping>(segment, region.offset,
                                         CacheGeometry(region.size).bytes());
}

Cache::Figures Cache::ReadFigures(const Segment& segment, const Region& region) {
  const Mapping mapping(segment, region.offset, sizeof(CacheHeader));
  const auto& all = mapping.At<CacheHeader>()->counters;
  Figures figures;
  for (const CacheCounters& counters : std::span(all).first(segment.scoreboard().SlotsInUse())) {
    figures.hits += counters.hits.Get();
    figures.misses += counters.misses.Get();
    figures.evictions += counters.evictions.Get();
    figures.fill += static_cast<double>(counters.blocks.Get());
  }
  figures.fill = std::clamp(figures.fill / CacheGeometry(region.size).blocks, 0.0, 1.0);
  return figures;
}

CacheIndex::Place Cache::PlaceOf(const Value& key) const {
  return index_.PlaceOf(SipHash(secret_, key.words(), key.shape()));
}

void Cache::Touch(uint64_t ticket) const {
  Cell<uint64_t>& last_used = blocks_.state(Ticket::Head(ticket)).last_used;
  // It is written only if it changes, as a write takes the cache line from other processors.
  if (const uint64_t now = header_.writes + 1; last_used.Get() != now) last_used.Set(now);
}

bool Cache::Get(const Value& key, Value& value) {
  const auto found = index_.Find(PlaceOf(key), key, &value);
  const bool is_live = IsLive(found);
  if (is_live) {
    Touch(found.ticket);
  } else if (found.word != nullptr) {
    index_.Replace(*found.word, found.ticket, 0);
  }
  (is_live ? counters_.hits : counters_.misses).Add(1);
  return is_live;
}

bool Cache::Publish(Draft& draft, const Value& key, const CacheIndex::Found& found) {
  using enum CacheIndex::Insertion;
  auto outcome = kRaced;
  if (found.word == nullptr) {
    outcome = index_.Insert(draft.place(), key, draft.ticket());
  } else if (index_.Replace(*found.word, found.ticket, draft.ticket())) {
    outcome = kDone;
  }
  if (outcome == kDone) draft.NotePublished();
  if (outcome == kFull) evictor_.FreeWordIn(index_.buckets()[draft.place().bucket]);
  return outcome == kDone;
}

void Cache::Set(const Value& key, const Value& value, uint64_t lifetime) {
  Draft draft(*this, PlaceOf(key));
  __builtin_prefetch(&index_.buckets()[draft.place().bucket]);
  draft.Write(key, value, ExpiryAfter(lifetime));
  while (!Publish(draft, key, index_.Find(draft.place(), key, nullptr))) continue;
}

bool Cache::Add(const Value& key, const Value& value, uint64_t lifetime) {
  for (Draft draft(*this, PlaceOf(key));;) {
    const auto found = index_.Find(draft.place(), key, nullptr);
    if (IsLive(found)) return false;
    if (draft.ticket() == 0) draft.Write(key, value, ExpiryAfter(lifetime));
    if (Publish(draft, key, found)) return true;
  }
}

std::optional<double> Cache::Increase(const Value& key, double amount, uint64_t lifetime) {
  for (Draft draft(*this, PlaceOf(key));;) {
    const auto found = index_.Find(draft.place(), key, &number_);
    const bool is_live = IsLive(found);
    if (is_live && number_.kind() != Value::kNumber) return std::nullopt;
    // Making room for the sum must not evict the number itself.
    if (is_live) Touch(found.ticket);
    const double sum = is_live ? number_.number() + amount : amount;
    number_.Assign(sum);
    draft.Write(key, number_, is_live ? found.expires : ExpiryAfter(lifetime));
    if (Publish(draft, key, found)) return sum;
  }
}

bool Cache::Delete(const Value& key) {
  for (const auto place = PlaceOf(key);;) {
    const auto found = index_.Find(place, key, nullptr);
    if (found.word == nullptr || index_.Replace(*found.word, found.ticket, 0)) return IsLive(found);
  }
}

void Cache::Clear() {
  for (Bucket& bucket : index_.buckets()) {
    for (Word& word : bucket.tickets) {
      for (uint64_t ticket = word; ticket != 0 && !index_.Replace(word, ticket, 0);) ticket = word;
    }
  }
}

}  // namespace blade::shm
