#include "transport/requests/waiting_line.h"

namespace blade::transport {

uint64_t WaitingLine::Add(uint64_t since, Entry entry) {
  while (deserted_.contains(since) || !awaited_.emplace(since, entry).second) ++since;
  Publish();
  return since;
}

void WaitingLine::Remove(uint64_t key, const protocol::Request* request) {
  for (Entries* entries : {&awaited_, &deserted_}) {
    const auto found = entries->find(key);
    if (found != entries->end() && found->second.request == request) entries->erase(found);
  }
  Publish();
}

void WaitingLine::PutLast(uint64_t key, const protocol::Request* request) {
  const auto found = awaited_.find(key);
  if (found != awaited_.end() && found->second.request == request) {
    deserted_.insert(awaited_.extract(found));
  }
}

WaitingLine::Entry WaitingLine::TakeNext(uint64_t now) {
  const Entries& entries = awaited_.empty() ? deserted_ : awaited_;
  const auto [key, entry] =
      !awaited_.empty() && NewestFirst(now) ? *entries.rbegin() : *entries.begin();
  Remove(key, entry.request);
  return entry;
}

std::optional<WaitingLine::Entry> WaitingLine::TakeOlderThan(uint64_t time) {
  for (const Entries* entries : {&awaited_, &deserted_}) {
    if (entries->empty() || entries->begin()->first >= time) continue;
    const auto [key, entry] = *entries->begin();
    Remove(key, entry.request);
    return entry;
  }
  return std::nullopt;
}

std::vector<Connection*> WaitingLine::Unparsed(size_t most) const {
  std::vector<Connection*> found;
  for (const Entries* entries : {&awaited_, &deserted_}) {
    for (const auto& [key, entry] : *entries) {
      if (found.size() == most) return found;
      if (entry.request == nullptr) found.push_back(entry.connection);
    }
  }
  return found;
}

void WaitingLine::NoteDeparture(uint64_t now) {
  if (!ClientsLeave(now)) first_departure_ = now;
  last_departure_ = now;
  starts_since_departure_ = 0;
}

}  // namespace blade::transport
