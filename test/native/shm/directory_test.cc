#include <memory>
#include <thread>

#include "shm/named_objects.h"
#include "support.h"

namespace blade::shm {

TEST(RacingCreatorsAgreeOnEveryRecord) {
  constexpr uint32_t kNames = 2000;
  // Room for each record once, and for little more than one lost draft for each creator.
  const auto layout = std::make_unique<DirectoryLayout<kNames, (kNames + 4) * kCacheLine>>();
  std::array<std::vector<std::optional<uint32_t>>, 4> found;
  {
    std::vector<std::jthread> creators;
    for (auto& mine : found) {
      creators.emplace_back([&layout, &mine] {
        Directory directory(*layout);
        for (uint32_t i = 0; i < kNames; ++i) {
          mine.push_back(directory.FindOrAdd(std::to_string(i), 1, i));
        }
      });
    }
  }
  const Directory directory(*layout);
  CHECK_EQ(directory.Records(1).size(), kNames);
  for (uint32_t i = 0; i < kNames; ++i) {
    for (const auto& mine : found) CHECK(mine[i] == i);
    CHECK_EQ(directory.Find(i)->key, std::to_string(i));
    CHECK_EQ(directory.Value(i)[0].load(), i);
  }
}

TEST(FullHeapRefusesNewKeysAndFindsOldOnes) {
  const auto layout = std::make_unique<DirectoryLayout<10, 2 * kCacheLine>>();
  Directory directory(*layout);
  CHECK(directory.FindOrAdd("a", 1, 0) == 0U);
  CHECK(!directory.FindOrAdd(std::string(kCacheLine, 'b'), 1, 0));
  CHECK(Directory(*layout).FindOrAdd("a", 1, 0) == 0U);
}

TEST(InitialValueCountsOnlyForANewName) {
  const Segment segment;
  NamedObjects(segment).OpenAtomic("n", -5) += 2;
  CHECK_EQ(static_cast<int64_t>(NamedObjects(segment).OpenAtomic("n", 100)), -3);
  CHECK_EQ(NamedObjects(segment).OpenSemaphore("n", 4, 0, true).Available(), 4);
  CHECK_EQ(NamedObjects(segment).OpenSemaphore("n", 9, 0, true).Available(), 4);
}

}  // namespace blade::shm
