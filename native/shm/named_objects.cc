#include "shm/named_objects.h"

#include <stdexcept>
#include <string>

namespace blade::shm {
namespace {

// A key begins with the object's kind, because new code may give an old name to an object of the
// other kind.
constexpr char kSemaphore = 's';
constexpr char kAtomic = 'a';

}  // namespace

Semaphore NamedObjects::OpenSemaphore(std::string_view name, uint32_t initial, uint32_t slot,
                                      bool reclaim) {
  if (initial > kMaxPermits) throw std::out_of_range("too many permits");
  const uint32_t record = Open(kSemaphore, name, initial);
  return SemaphoreAt(record, directory_.Value(record)[0], slot, reclaim);
}

Word& NamedObjects::OpenAtomic(std::string_view name, int64_t initial) {
  return directory_.Value(Open(kAtomic, name, static_cast<uint64_t>(initial)))[0];
}

std::vector<std::pair<std::string_view, Semaphore>> NamedObjects::Semaphores(uint32_t slot) const {
  std::vector<std::pair<std::string_view, Semaphore>> found;
  for (const auto& [record, key, value] : directory_.Records(1)) {
    if (!key.starts_with(kSemaphore)) continue;
    found.emplace_back(key.substr(1), SemaphoreAt(record, value[0], slot, true));
  }
  return found;
}

std::vector<std::pair<std::string_view, int64_t>> NamedObjects::Atomics() const {
  std::vector<std::pair<std::string_view, int64_t>> found;
  for (const auto& [record, key, value] : directory_.Records(1)) {
    if (key.starts_with(kAtomic)) found.emplace_back(key.substr(1), value[0].load());
  }
  return found;
}

uint32_t NamedObjects::Open(char kind, std::string_view name, uint64_t initial) {
  if (const auto record = directory_.FindOrAdd(kind + std::string(name), 1, initial))
    return *record;
  throw std::length_error("no room for '" + std::string(name) + "': a pool can have at most " +
                          std::to_string(kMaxObjects) +
                          " semaphores and atomics, counting those of earlier reloads");
}

Semaphore NamedObjects::SemaphoreAt(uint32_t record, Word& state, uint32_t slot,
                                    bool reclaim) const {
  return {segment_, state, segment_.shared().objects.rooms[record], slot, reclaim};
}

}  // namespace blade::shm
