#pragma once

#include <string>
#include <vector>

#include "transport/connection/memory_budget.h"
#include "transport/requests/scheduler.h"
#include "transport/requests/sticky_rule.h"

namespace blade::transport {

// Reads connections, through buffers that all of them share.
class Reader {
 public:
  Reader(const MemoryBudget& budget, Jobs& jobs, Scheduler& scheduler, const StickyRule& sticky)
      : budget_(budget),
        jobs_(jobs),
        scheduler_(scheduler),
        sticky_(sticky),
        buffer_(MemoryBudget::kLargestRead) {}

  // Anyone may use this as scratch space, until the next read.
  std::span<char> buffer() { return buffer_; }
  bool WantsInput(const Connection& connection) const {
    return connection.WantsInput(budget_.HighWater());
  }

  // Parses what a paused connection has kept, or else reads and parses more.
  void Read(Connection& connection, uint64_t now);
  // Takes the connection out of the line, and reads it.
  void ReadFromLine(Connection& connection, Scheduler::Purpose purpose);
  // Takes what is unread of a stream, for the app. The view lasts until the next read or Take.
  std::string_view Take(std::string& unread);

 private:
  size_t ReadSize(const Connection& connection) const;
  std::string* AwaitedInput(const Connection& connection);

  const MemoryBudget& budget_;
  Jobs& jobs_;
  Scheduler& scheduler_;
  const StickyRule& sticky_;
  std::vector<char> buffer_;
  // This holds the input that the app read last. Its memory is still in the CPU's cache, so the
  // next input goes there too.
  std::string last_input_;
};

}  // namespace blade::transport
