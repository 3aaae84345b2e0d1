#include "shm/app_metrics.h"

#include <bit>
#include <stdexcept>
#include <string>

#include "base/clock.h"

namespace blade::shm {
namespace {

// A metric's key is its name, a space and its shape. Its value has these fields.
enum MetricField {
  kHelp,
  kDeclaredAt,
  kDeclaredBy,
  // This is the last generation that declared the metric while loading, whether or not it went on
  // to serve.
  kLoadedIn,
  kServedIn,  // This is the last generation that declared it and is known to have served.
  kMetricFields
};
// A series' key is its metric's number, a space and its labels. Its value is a header, the counts
// and the sum. The header is the metric's number, and this bit if processes have shares in the sum.
constexpr uint64_t kHasShares = uint64_t{1} << 32;
constexpr size_t kLeastSeriesWords = 2;

constexpr uint64_t kNoHelp = kForever;

std::pair<std::string_view, std::string_view> SplitKey(std::string_view key) {
  const size_t space = key.find(' ');
  return {key.substr(0, space), key.substr(space + 1)};
}

uint64_t HolderId(const ScoreboardLayout& board, uint32_t slot) {
  return uint64_t{board.slots[slot].holder.claims.Get()} << 32 | slot;
}

}  // namespace

void Series::Add(double amount) {
  if (share_ != nullptr) return share_->Add(amount);
  Word& sum = words_.back();
  uint64_t seen = sum;
  while (!sum.compare_exchange_weak(
      seen, std::bit_cast<uint64_t>(std::bit_cast<double>(seen) + amount))) {
  }
}

void Series::Set(double value) {
  if (share_ != nullptr) return share_->Set(value);
  words_.back() = std::bit_cast<uint64_t>(value);
}

void Series::Observe(uint32_t bucket, double value) {
  if (bucket >= words_.size() - 1) throw std::out_of_range("no such bucket");
  ++words_[bucket];
  Add(value);
}

AppMetrics::AppMetrics(const Segment& segment)
    : segment_(segment),
      layout_(segment.shared().metrics),
      help_texts_(layout_.help_texts),
      metrics_(layout_.metrics),
      series_(layout_.series) {}

uint32_t AppMetrics::Declare(std::string_view name, std::string_view shape, std::string_view help,
                             uint32_t slot) {
  const std::optional<uint32_t> text = help_texts_.FindOrAdd(help, 1, 0);
  const std::optional<uint32_t> metric = metrics_.FindOrAdd(
      std::string(name).append(" ").append(shape), kMetricFields, text ? *text : kNoHelp);
  if (!metric) {
    throw std::length_error("no room for '" + std::string(name) + "': a pool can have at most " +
                            std::to_string(kMaxMetrics) +
                            " app metrics, counting those of earlier reloads");
  }
  const std::span<Word> value = metrics_.Value(*metric);
  if (text) value[kHelp] = *text;
  value[kDeclaredAt] = MonotonicNow();
  const ScoreboardLayout& board = segment_.scoreboard();
  value[kDeclaredBy] = HolderId(board, slot);
  const uint64_t own = board.slots[slot].holder.generation.Get();
  const uint64_t current = board.pool.generation.Get();
  if (own == current || value[kLoadedIn] == current) value[kServedIn] = current;
  if (own > current) value[kLoadedIn] = own;
  return *metric;
}

std::optional<Series> AppMetrics::Open(uint32_t metric, std::string_view labels, uint32_t buckets,
                                       std::optional<uint32_t> owner) {
  const std::optional<uint32_t> record =
      series_.FindOrAdd(std::to_string(metric).append(" ").append(labels),
                        buckets + kLeastSeriesWords, metric | (owner ? kHasShares : 0));
  if (!record) return std::nullopt;
  return Series(series_.Value(*record).subspan(1),
                owner ? &layout_.shares.at(*owner)[*record] : nullptr);
}

std::vector<MetricSnapshot> AppMetrics::Read() const {
  // The series are read first, so that the metric of each is sure to be among the metrics read
  // next.
  const std::vector<Directory::Record> all_series = series_.Records(kLeastSeriesWords);
  const std::vector<Directory::Record> metrics = metrics_.Records(kMetricFields);

  std::unordered_map<std::string_view, const Directory::Record*> chosen;
  for (const Directory::Record& metric : metrics) {
    const Directory::Record*& best =
        chosen.emplace(SplitKey(metric.key).first, &metric).first->second;
    if (Precedence(metric.value) > Precedence(best->value)) best = &metric;
  }

  std::vector<MetricSnapshot> snapshots;
  std::unordered_map<uint32_t, size_t> position;
  for (const Directory::Record& metric : metrics) {
    const auto [name, shape] = SplitKey(metric.key);
    if (chosen[name] != &metric) continue;
    const std::optional<Directory::Record> help = help_texts_.Find(metric.value[kHelp]);
    position[metric.number] = snapshots.size();
    snapshots.push_back({name, shape, help ? help->key : name, {}});
  }
  for (const Directory::Record& series : all_series) {
    const auto at = position.find(static_cast<uint32_t>(series.value[0]));
    if (at != position.end()) snapshots[at->second].series.push_back(ReadSeries(series));
  }
  return snapshots;
}

void AppMetrics::Vacate(uint32_t slot) {
  for (const Directory::Record& series : series_.Records(kLeastSeriesWords)) {
    if ((series.value[0] & kHasShares) != 0) layout_.shares[slot][series.number].Set(0);
  }
}

std::tuple<bool, bool, uint64_t> AppMetrics::Precedence(std::span<Word> metric) const {
  const ScoreboardLayout& board = segment_.scoreboard();
  const uint64_t current = board.pool.generation.Get();
  const uint64_t declarer = metric[kDeclaredBy];
  const auto slot = static_cast<uint32_t>(declarer);
  const bool declarer_runs = slot < kMaxSlots && HolderId(board, slot) == declarer &&
                             board.slots[slot].holder.state.Get() != ProcessState::kFree;
  return {metric[kLoadedIn] == current || metric[kServedIn] == current, declarer_runs,
          metric[kDeclaredAt]};
}

SeriesSnapshot AppMetrics::ReadSeries(const Directory::Record& record) const {
  const std::span<Word> value = record.value;
  SeriesSnapshot series{SplitKey(record.key).second,
                        {value.begin() + 1, value.end() - 1},
                        std::bit_cast<double>(value.back().load())};
  if ((value[0] & kHasShares) == 0) return series;
  for (uint32_t slot = 0, end = segment_.scoreboard().SlotsInUse(); slot < end; ++slot) {
    series.sum += layout_.shares[slot][record.number].Get();
  }
  return series;
}

}  // namespace blade::shm
