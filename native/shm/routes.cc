#include "shm/routes.h"

#include <bit>
#include <numeric>

namespace blade::shm {
namespace {

// Each doubling of the duration has four buckets, from 8 µs to over two minutes.
constexpr size_t kBuckets = 96;
constexpr int kFirstPower = 13;

// A route's value is the slowest request since each mark, its totals, and the totals at each mark.
enum Total : uint8_t { kErrors, kNanoseconds, kCounts };
constexpr size_t kTotalsWords = kCounts + kBuckets;
constexpr size_t kSlowest = 0;
constexpr size_t kTotals = 2;
constexpr size_t kLastMark = kTotals + kTotalsWords;
constexpr size_t kWindowMark = kLastMark + kTotalsWords;
constexpr size_t kValueWords = kWindowMark + kTotalsWords;

size_t BucketOf(uint64_t nanoseconds) {
  const int power = static_cast<int>(std::bit_width(nanoseconds)) - 1;
  if (power < kFirstPower) return 0;
  const size_t quarter = nanoseconds >> (power - 2) & 3;
  return std::min(4 * static_cast<size_t>(power - kFirstPower) + quarter, kBuckets - 1);
}

double StartOf(size_t bucket) {
  return static_cast<double>((4 + bucket % 4) << (kFirstPower - 2 + bucket / 4));
}

double Quantile(double share, std::span<const uint64_t> counts, uint64_t total, double slowest) {
  double rank = share * static_cast<double>(total);
  for (size_t bucket = 0; bucket < counts.size(); ++bucket) {
    const auto count = static_cast<double>(counts[bucket]);
    if (count > 0 && rank <= count) {
      const double end = std::min(StartOf(bucket + 1), slowest);
      const double start = std::min(StartOf(bucket), end);
      return start + (end - start) * rank / count;
    }
    rank -= count;
  }
  return 0;
}

RouteSnapshot SnapshotOf(std::string_view name, std::span<const Directory::Record> records) {
  std::array<uint64_t, kTotalsWords> recent{};
  std::array<uint64_t, kTotalsWords> totals{};
  uint64_t slowest = 0;
  for (const Directory::Record& record : records) {
    for (size_t i = 0; i < kTotalsWords; ++i) {
      const uint64_t marked = record.value[kWindowMark + i];
      const uint64_t total = record.value[kTotals + i];
      totals[i] += total;
      recent[i] += total - std::min(marked, total);
    }
    slowest = std::max<uint64_t>({slowest, record.value[kSlowest], record.value[kSlowest + 1]});
  }
  const auto count = [](auto& words) {
    return std::accumulate(words.begin() + kCounts, words.end(), uint64_t{0});
  };
  const auto quantile = [&](double share) {
    return Quantile(share, std::span(recent).subspan(kCounts), count(recent),
                    static_cast<double>(slowest));
  };
  return {name,          count(totals),   totals[kErrors],      totals[kNanoseconds],
          count(recent), recent[kErrors], recent[kNanoseconds], quantile(0.5),
          quantile(0.99)};
}

}  // namespace

std::optional<uint32_t> Routes::Open(std::string_view name, uint32_t limit) {
  const auto number = directory_.FindOrAdd(name, kValueWords, 0, limit);
  if (!number || directory_.Value(*number).size() < kValueWords) return std::nullopt;
  if (*number >= opened_.size()) opened_.resize(*number + 1);
  opened_[*number] = directory_.Value(*number).data();
  return number;
}

void Routes::Count(uint32_t route, int status, uint64_t nanoseconds) {
  Word* value = opened_.at(route);
  uint64_t slowest = value[kSlowest];
  while (nanoseconds > slowest) {
    if (value[kSlowest].compare_exchange_weak(slowest, nanoseconds)) break;
  }
  if (status >= 500) ++value[kTotals + kErrors];
  value[kTotals + kNanoseconds] += nanoseconds;
  ++value[kTotals + kCounts + BucketOf(nanoseconds)];
}

void Routes::Mark() {
  for (const Directory::Record& route : directory_.Records(kValueWords)) {
    route.value[kSlowest + 1] = route.value[kSlowest].exchange(0);
    for (size_t i = 0; i < kTotalsWords; ++i) {
      route.value[kWindowMark + i] = route.value[kLastMark + i].exchange(route.value[kTotals + i]);
    }
  }
  layout_.marked_at[1].Set(last_mark());
  layout_.marked_at[0].Set(EpochMilliseconds());
}

std::vector<RouteSnapshot> Routes::Read() const {
  std::vector<RouteSnapshot> routes;
  for (const Directory::Record& record : directory_.Records(kValueWords)) {
    const RouteSnapshot route = SnapshotOf(record.key, {&record, 1});
    if (route.requests > 0) routes.push_back(route);
  }
  return routes;
}

RouteSnapshot Routes::Sum() const { return SnapshotOf("", directory_.Records(kValueWords)); }

}  // namespace blade::shm
