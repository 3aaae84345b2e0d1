#pragma once

#include "shm/store/region.h"

// A cache's region holds a header, then the buckets of its index, the state of each block, and the
// blocks. This is part of the segment's layout.
namespace blade::shm {

// A ticket names one version of one entry: its first block, a byte of its key's hash, and the
// serial of the write that made it. The index and each of the entry's blocks hold it. 0 is none.
struct Ticket {
  static constexpr uint32_t kMaxBlocks = 1 << 25;
  static constexpr uint32_t kSerials = (1 << 30) - 1;
  // In the index, this marks a new key that does not count yet.
  static constexpr uint64_t kTentative = uint64_t{1} << 63;

  static uint64_t Of(uint32_t serial, uint8_t tag, uint32_t head) {
    return uint64_t{serial} << 33 | uint64_t{head} << 8 | tag;
  }
  static uint8_t Tag(uint64_t ticket) { return static_cast<uint8_t>(ticket); }
  static uint32_t Head(uint64_t ticket) { return (ticket >> 8) % kMaxBlocks; }
  static uint32_t Serial(uint64_t ticket) { return (ticket >> 33) & kSerials; }
};

// Only the slot's process writes these, and its successors count on.
struct alignas(kCacheLine) CacheCounters {
  Cell<uint64_t> hits;
  Cell<uint64_t> misses;
  Cell<uint64_t> evictions;
  Cell<int64_t> blocks;  // The process has claimed this many more than it has freed.
};

struct alignas(2 * kCacheLine) CacheHeader {
  std::array<Word, 2> secret;
  // This counts the writes, and is the clock by which entries age.
  alignas(kCacheLine) Word writes;
  std::array<CacheCounters, kMaxSlots> counters;
};

struct Bucket {
  std::array<Word, 16> tickets;
};

// This is apart from the block, since a late reader may note its use when that has a new owner.
struct BlockState {
  Word owner;
  Cell<uint64_t> last_used;
};

// The first word of a block holds the next block's number, and above that the entry's bucket. The
// other words of an entry's blocks hold its shapes, its expiry, its key and its value.
struct Block {
  static constexpr size_t kDataWords = 15;
  Cell<uint64_t> link;
  std::array<Cell<uint64_t>, kDataWords> data;
};

// Says where the parts of a cache of one size are.
struct CacheGeometry {
  static constexpr uint64_t kSmallest = uint64_t{64} * 1024;
  static constexpr uint64_t kLargest = uint64_t{4} << 30;
  // So the index is at most half full, and a bucket hardly ever overflows before the blocks run
  // out.
  static constexpr uint32_t kBlocksPerBucket = 8;
  static constexpr size_t kBytesPerBucket =
      sizeof(Bucket) + kBlocksPerBucket * (sizeof(BlockState) + sizeof(Block));

  explicit CacheGeometry(uint64_t size)
      : buckets(static_cast<uint32_t>(std::clamp(size, kSmallest, kLargest) / kBytesPerBucket)),
        blocks(buckets * kBlocksPerBucket) {}

  size_t states_at() const { return sizeof(CacheHeader) + buckets * sizeof(Bucket); }
  size_t blocks_at() const { return states_at() + blocks * sizeof(BlockState); }
  size_t bytes() const { return blocks_at() + blocks * sizeof(Block); }

  uint32_t buckets;
  uint32_t blocks;
};

static_assert(CacheGeometry::kLargest / CacheGeometry::kBytesPerBucket *
                  CacheGeometry::kBlocksPerBucket <=
              Ticket::kMaxBlocks);

}  // namespace blade::shm
