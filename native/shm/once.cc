#include "shm/once.h"

#include <fcntl.h>

#include <bitset>
#include <stdexcept>
#include <string>

namespace blade::shm {
namespace {

// A job's value has these fields.
enum Field { kRunner, kOffset, kSize, kFields };
// kRunner is one of these, or the running slot plus one.
constexpr uint64_t kUnclaimed = 0;
constexpr uint64_t kFinished = kForever;

constexpr uint64_t kResultRoom = uint64_t{4} << 30;
static_assert(Segment::MappedBytes() <= kResultRoom);

uint64_t ResultsStart(uint32_t area_number) { return area_number * kResultRoom; }

bool IsArea(uint32_t number) { return number >= 1 && number <= kMaxGenerations; }

uint32_t AreaNumberOf(const Segment& segment, uint32_t slot) {
  const uint32_t number = segment.shared().once.area_of_slot.at(slot).Get();
  if (IsArea(number)) return number;
  throw std::length_error("once() is out of room: processes of more than " +
                          std::to_string(kMaxGenerations) + " reloads are still running");
}

// Repeats pread or pwrite until all of `bytes` has been moved.
template <typename Call, typename Bytes>
void Transfer(const Call& call, int fd, Bytes bytes, uint64_t offset) {
  while (!bytes.empty()) {
    const ssize_t moved = call(fd, bytes.data(), bytes.size(), static_cast<off_t>(offset));
    if (moved < 0 && errno == EINTR) continue;
    if (moved <= 0) Checked(-1, "cannot share the result of once()");
    bytes = bytes.subspan(static_cast<size_t>(moved));
    offset += static_cast<uint64_t>(moved);
  }
}

void Clear(const Segment& segment, uint32_t area_number) {
  OnceArea& area = segment.shared().once.areas[area_number - 1];
  if (area.directory.lines_used == 0) return;
  // Without hole punching the pages stay, to be written over by a later generation.
  fallocate(segment.fd(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
            static_cast<off_t>(ResultsStart(area_number)), kResultRoom);
  area.bytes_used = 0;
  area.directory.lines_used = 0;
  for (auto& place : area.directory.places) place = RecordPlace{};
}

void WakeAll(const Segment& segment, const SlotSet& slots) {
  slots.ForEach([&](uint32_t slot) { segment.shared().futexes[slot].Wake(); });
}

}  // namespace

Once::Once(const Segment& segment, uint32_t slot)
    : segment_(segment),
      slot_(slot),
      area_number_(AreaNumberOf(segment, slot)),
      area_(segment.shared().once.areas[area_number_ - 1]),
      jobs_(area_.directory) {}

uint32_t Once::Open(std::string_view name) {
  if (const auto job = jobs_.FindOrAdd(name, kFields, kUnclaimed)) return *job;
  throw std::length_error("no room for once('" + std::string(name) +
                          "'): a loader can use at most " + std::to_string(kMaxOnceNames) +
                          " names");
}

Once::Step Once::Claim(uint32_t job) {
  SlotSet& waiting = area_.waiting.at(job);
  // Joining the waiters first ensures that a runner that finishes after the check below wakes us.
  waiting.Insert(slot_);
  uint64_t runner = kUnclaimed;
  const bool claimed = jobs_.Value(job)[kRunner].compare_exchange_strong(runner, slot_ + 1);
  if (!claimed && runner != kFinished) return Step::kWait;
  waiting.Erase(slot_);
  return claimed ? Step::kRun : Step::kDone;
}

void Once::Finish(uint32_t job, std::span<const char> result) {
  uint64_t used = area_.bytes_used;
  do {
    if (result.size() > kResultRoom - used) {
      throw std::length_error("the results of once() can take at most 4 GiB together");
    }
  } while (!area_.bytes_used.compare_exchange_weak(used, used + result.size()));

  const uint64_t offset = ResultsStart(area_number_) + used;
  Transfer(pwrite, segment_.fd(), result, offset);
  const std::span<Word> value = jobs_.Value(job);
  value[kOffset] = offset;
  value[kSize] = result.size();
  value[kRunner] = kFinished;
  WakeAll(segment_, area_.waiting[job]);
}

size_t Once::ResultSize(uint32_t job) const { return jobs_.Value(job)[kSize]; }

void Once::ReadResult(uint32_t job, std::span<char> into) const {
  Transfer(pread, segment_.fd(), into, jobs_.Value(job)[kOffset]);
}

void Once::Admit(const Segment& segment, uint32_t slot, uint32_t generation) {
  OnceLayout& layout = segment.shared().once;
  std::optional<uint32_t> chosen;
  for (uint32_t area = 0; area < kMaxGenerations; ++area) {
    const bool lent = layout.lent[area].Get() != 0;
    if (lent ? layout.generation[area].Get() == generation : !chosen) chosen = area;
  }
  if (!chosen) return;
  layout.lent[*chosen].Set(1);
  layout.generation[*chosen].Set(generation);
  layout.area_of_slot[slot].Set(*chosen + 1);
}

void Once::Vacate(const Segment& segment, uint32_t slot) {
  OnceLayout& layout = segment.shared().once;
  const uint32_t area_number = layout.area_of_slot[slot].Get();
  layout.area_of_slot[slot].Set(0);
  if (!IsArea(area_number)) return;
  OnceArea& area = layout.areas[area_number - 1];
  for (const Directory::Record& job : Directory(area.directory).Records(kFields)) {
    area.waiting[job.number].Erase(slot);
    uint64_t runner = slot + 1;
    job.value[kRunner].compare_exchange_strong(runner, kUnclaimed);
  }
}

void Once::Collect(const Segment& segment) {
  OnceLayout& layout = segment.shared().once;
  std::bitset<kMaxGenerations + 1> occupied;
  for (const Cell<uint32_t>& cell : layout.area_of_slot) {
    if (const uint32_t number = cell.Get(); IsArea(number)) occupied[number] = true;
  }
  const uint64_t current = segment.scoreboard().pool.generation.Get();
  for (uint32_t area = 0; area < kMaxGenerations; ++area) {
    if (layout.lent[area].Get() == 0 || occupied[area + 1]) continue;
    if (layout.generation[area].Get() == current) continue;
    Clear(segment, area + 1);
    layout.lent[area].Set(0);
  }
}

}  // namespace blade::shm
