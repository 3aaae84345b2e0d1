#include <functional>
#include <memory>
#include <random>
#include <thread>

#include "shm/named_objects.h"
#include "shm/store/cache.h"
#include "shm/store/channel.h"
#include "shm/store/sip_hash.h"
#include "support.h"

namespace blade::shm {
namespace {

constexpr uint64_t kSmallCache = uint64_t{128} * 1024;

Value TextOf(const std::string& text) {
  Value value;
  value.Assign(Value::kLatin1, text);
  return value;
}

// Each word holds the stamp, and the stamp gives the length and the key. So a torn or foreign value
// shows.
void Stamp(Value& value, uint64_t stamp) {
  value.Reset(Value::kBytes, 8 * (1 + (stamp >> 16) % (stamp >> 16 & 7 ? 40 : 900)));
  std::ranges::fill(value.words(), stamp);
}

bool IsStamped(const Value& value) {
  Value expected;
  if (value.size() > 0) Stamp(expected, value.words()[0]);
  return value.size() > 0 && value.bytes() == expected.bytes();
}

// Returns false if it has read a wrong value.
bool ChurnOnce(Cache& cache, std::mt19937_64& random, Value& value) {
  const uint64_t number = random() % (random() % 2 == 0 ? 4 : 600);
  const Value key = TextOf(std::to_string(number));
  Stamp(value, random() << 16 | number);
  switch (random() % 8) {
    case 0:
      cache.Delete(key);
      return true;
    case 1:
      cache.Add(key, value, kMillisecond);
      return true;
    case 2:
    case 3:
      return !cache.Get(key, value) || (IsStamped(value) && (value.words()[0] & 0xffff) == number);
    default:
      cache.Set(key, value, 0);
      return true;
  }
}

class StoreFixture {
 public:
  Segment segment;
  Region region = Region::Open(segment, Region::kCache, "c", kSmallCache);
  Region channel_region = Region::Open(segment, Region::kChannel, "c", 0);

  // Checks that every block can still be used: new entries push out whatever the dead have left.
  void CheckNoSpaceIsLost() {
    Cache cache(segment, region, NewWorker(segment));
    const CacheGeometry geometry(kSmallCache);
    for (uint32_t i = 0; i < 40 * geometry.blocks; ++i) cache.Set(TextOf(std::to_string(i)), {}, 0);
    cache.Clear();
    const Mapping mapping(segment, region.offset, geometry.bytes());
    const std::span states(mapping.At<BlockState>(geometry.states_at()), geometry.blocks);
    CHECK_EQ(std::ranges::count_if(states, [](auto& state) { return state.owner != 0; }), 0);
  }
};

// Has processes at work, and kills or stops one after another.
class Victims {
 public:
  using Work = std::function<void(uint32_t slot, Word& progress)>;

  Victims(const Segment& segment, Work work) : segment_(segment), work_(std::move(work)) {
    for (uint32_t slot = 0; slot < processes_.size(); ++slot) Start(slot);
  }

  void Torment(int rounds) {
    std::minstd_rand random(1);
    for (int round = 0; round < rounds; ++round) {
      const auto victim = static_cast<uint32_t>(random() % processes_.size());
      AwaitProgress(victim, 2);
      if (round % 2 == 0) {
        Kill(victim);
        Start(victim);
      } else {
        // The others write enough to reuse whatever the stopped one is in the middle of.
        processes_[victim]->Stop();
        AwaitProgress((victim + 1) % processes_.size(), 300);
        processes_[victim]->Continue();
      }
    }
    for (uint32_t slot = 0; slot < processes_.size(); ++slot) Kill(slot);
  }

 private:
  Word& ProgressOf(uint32_t slot) { return objects_.OpenAtomic(std::to_string(slot), 0); }

  void Start(uint32_t slot) {
    CHECK_EQ(NewWorker(segment_), slot);
    Word& progress = ProgressOf(slot);
    processes_[slot] = std::make_unique<Process>([&] { work_(slot, progress); });
  }

  void Kill(uint32_t slot) {
    CHECK(processes_[slot]->Kill());
    ReleaseSlot(segment_, slot);
  }

  void AwaitProgress(uint32_t slot, uint64_t steps) {
    const uint64_t goal = ProgressOf(slot) + steps;
    WaitFor([&] { return ProgressOf(slot) >= goal; });
  }

  const Segment& segment_;
  NamedObjects objects_{segment_};
  Work work_;
  std::array<std::unique_ptr<Process>, 3> processes_;
};

}  // namespace

TEST(SipHashGivesThePublishedValues) {
  const std::array<uint64_t, 2> secret{0x0706'0504'0302'0100, 0x0f0e'0d0c'0b0a'0908};
  CHECK_EQ(SipHash(secret, {}, 0), 0xabac'0158'050f'c4dc);
  CHECK_EQ(SipHash(secret, std::span(secret).first(1), uint64_t{8} << 56), 0x3690'9511'8d29'9a8e);
}

TEST(AThousandKillsAndStopsTearNoValueAndLoseNoSpace) {
  StoreFixture pool;
  Victims(pool.segment, [&](uint32_t slot, Word& progress) {
    Cache cache(pool.segment, pool.region, slot);
    std::mt19937_64 random(progress * 3 + slot);
    for (Value value; ChurnOnce(cache, random, value);) ++progress;
  }).Torment(1000);
  CHECK(Cache::ReadFigures(pool.segment, pool.region).evictions > 1000);
  pool.CheckNoSpaceIsLost();
}

TEST(ThreadsTearNoValueAndLoseNoIncrement) {
  StoreFixture pool;
  const Region roomy = Region::Open(pool.segment, Region::kCache, "roomy", 16 * kMebibyte);
  constexpr int kSteps = 20'000;
  std::atomic<int> wrong = 0;
  std::atomic<int> added = 0;
  const auto small_memory = Cache::Map(pool.segment, pool.region);
  const auto large_memory = Cache::Map(pool.segment, roomy);
  std::vector<std::jthread> threads;
  for (int thread = 0; thread < 3; ++thread) {
    threads.emplace_back([&, slot = NewWorker(pool.segment)] {
      Cache small(pool.segment, pool.region, slot, small_memory);
      Cache large(pool.segment, roomy, slot, large_memory);
      std::mt19937_64 random(slot);
      Value value;
      for (int step = 0; step < kSteps; ++step) {
        wrong += ChurnOnce(small, random, value) ? 0 : 1;
        const auto sum = static_cast<int>(large.Increase(TextOf("sum"), 1, 0).value_or(0));
        added += large.Add(TextOf(std::to_string((sum + 2) / 3)), {}, 0) ? 1 : 0;
      }
    });
  }
  threads.clear();
  CHECK_EQ(wrong.load(), 0);
  CHECK_EQ(added.load(), kSteps);
  pool.CheckNoSpaceIsLost();
}

TEST(AFullBucketGivesUpItsOldestKey) {
  StoreFixture pool;
  Cache cache(pool.segment, pool.region, NewWorker(pool.segment));
  const CacheGeometry geometry(kSmallCache);
  const Mapping mapping(pool.segment, pool.region.offset, geometry.bytes());
  const auto& shared = mapping.At<CacheHeader>()->secret;
  std::vector<Value> keys;
  for (int i = 0; keys.size() < 17; ++i) {
    Value key = TextOf(std::to_string(i));
    const uint64_t hash = SipHash({shared[0], shared[1]}, key.words(), key.shape());
    if (((hash >> 32) * geometry.buckets >> 32) == 0) keys.push_back(key);
  }
  for (const Value& key : keys) cache.Set(key, key, 0);
  Value value;
  for (size_t i = 0; i < keys.size(); ++i) CHECK_EQ(cache.Get(keys[i], value), i > 0);
}

// The threads have one Channel, so that the sanitizer sees them at the same addresses.
TEST(AThreadHearsOfEveryMessageOrOfItsLoss) {
  StoreFixture pool;
  Channel channel(pool.segment, pool.channel_region, NewWorker(pool.segment));
  constexpr uint64_t kMessages = 20'000;
  // This maps the ring, which the threads must not both do.
  channel.Publish({});
  Channel::Subscription subscription(channel);
  const std::jthread publisher([&] {
    Value message;
    for (uint64_t number = 1; number <= kMessages; ++number) {
      Stamp(message, number << 16);
      channel.Publish(message);
    }
  });
  Value message;
  for (uint64_t number = 0; number < kMessages;) {
    if (!subscription.Receive(message)) continue;
    number += 1 + subscription.TakeMissed();
    CHECK(IsStamped(message));
    CHECK_EQ(message.words()[0] >> 16, number);
  }
}

TEST(AReaderThatIsStoppedInAMessageDropsItOnceOverwritten) {
  StoreFixture pool;
  Channel channel(pool.segment, pool.channel_region, NewWorker(pool.segment));
  const Channel::Subscription from_the_start(channel);
  Value message;
  uint64_t number = 0;
  const auto publish = [&](size_t bytes) {
    for (size_t sent = 0; sent < bytes; sent += message.size()) {
      Stamp(message, ++number << 16);
      channel.Publish(message);
    }
  };
  publish(Channel::kRingBytes);

  Word& reads = NamedObjects(pool.segment).OpenAtomic("reads", 0);
  // It reads the oldest message again and again, so that this is where a stop finds it.
  Process reader([&] {
    while (!Channel::Subscription(from_the_start).Receive(message) || IsStamped(message)) ++reads;
  });
  for (int round = 0; round < 50; ++round) {
    const uint64_t goal = reads + 2;
    WaitFor([&] { return reads >= goal; });
    reader.Stop();
    publish(size_t{16} * 1024);
    reader.Continue();
  }
  CHECK(reader.Kill());
}

TEST(KillsAndStopsTearNoMessageAndKeepTheOrder) {
  StoreFixture pool;
  Victims(pool.segment, [&](uint32_t slot, Word& progress) {
    Channel channel(pool.segment, pool.channel_region, slot);
    Channel::Subscription subscription(channel);
    std::array<uint64_t, 3> last{};
    for (Value message;;) {
      Stamp(message, ++progress << 16 | slot);
      channel.Publish(message);
      // It reads too little, so it is always at the tail, where messages are being overwritten.
      if (!subscription.Receive(message)) continue;
      if (!IsStamped(message)) return;
      const uint64_t stamp = message.words()[0];
      if (std::exchange(last.at(stamp & 0xffff), stamp) >= stamp) return;
    }
  }).Torment(200);
}

}  // namespace blade::shm
