#pragma once

#include "shm/store/cache_index.h"

namespace blade::shm {

// Makes room in a cache. It also frees what a dead writer has left, which ages like any entry.
class Evictor {
 public:
  Evictor(const ScoreboardLayout& board, const StoresLayout& stores, Blocks& blocks,
          CacheIndex& index, Cell<uint64_t>& evictions)
      : board_(board), stores_(stores), blocks_(blocks), index_(index), evictions_(evictions) {}

  // Frees the expired entries in a random sample, or else the few that were used longest ago.
  void FreeBlocks();
  void FreeWordIn(Bucket& bucket);

 private:
  // Returns when the entry was last used, or 0 if it is of no more use.
  uint64_t WorthOf(uint64_t ticket, uint64_t now) const;
  bool IsBeingWritten(uint64_t ticket) const;

  const ScoreboardLayout& board_;
  const StoresLayout& stores_;
  Blocks& blocks_;
  CacheIndex& index_;
  Cell<uint64_t>& evictions_;
};

}  // namespace blade::shm
