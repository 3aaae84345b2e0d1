#include "shm/app_metrics.h"

#include <bit>
#include <stdexcept>
#include <string>

#include "base/clock.h"

namespace blade::shm {
namespace {

// A metric's key is its name, a space and its shape. This is its value.
enum MetricField { kHelp, kDeclaredAt, kDeclaredBy, kMetricFields };
// A series' key is its metric's number, a space and its labels. Its value is a header, the counts
// and the sum. The header is the metric's number, and this bit if processes have shares in the sum.
constexpr uint64_t kHasShares = uint64_t{1} << 32;

constexpr uint64_t kNoHelp = kForever;

std::pair<std::string_view, std::string_view> SplitKey(std::string_view key) {
  const size_t space = key.find(' ');
  return {key.substr(0, space), key.substr(space + 1)};
}

uint64_t TenantId(const ScoreboardLayout& board, uint32_t slot) {
  return uint64_t{board.slots[slot].tenant.tenure.Get()} << 32 | slot;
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
  value[kDeclaredBy] = TenantId(segment_.scoreboard(), slot);
  return *metric;
}

std::optional<Series> AppMetrics::Open(uint32_t metric, std::string_view labels, uint32_t buckets,
                                       std::optional<uint32_t> owner) {
  const std::optional<uint32_t> record =
      series_.FindOrAdd(std::to_string(metric).append(" ").append(labels), size_t{buckets} + 2,
                        metric | (owner ? kHasShares : 0));
  if (!record) return std::nullopt;
  return Series(series_.Value(*record).subspan(1),
                owner ? &layout_.shares.at(*owner)[*record] : nullptr);
}

std::vector<MetricSnapshot> AppMetrics::Read() const {
  // Series first: the metric of each is then among those counted.
  const uint32_t series_count = series_.Size();
  const uint32_t metric_count = metrics_.Size();

  std::unordered_map<std::string_view, uint32_t> chosen;
  for (uint32_t metric = 0; metric < metric_count; ++metric) {
    uint32_t& best = chosen.emplace(SplitKey(metrics_.Key(metric)).first, metric).first->second;
    if (Precedence(metric) > Precedence(best)) best = metric;
  }

  std::vector<MetricSnapshot> snapshots;
  std::vector<std::optional<size_t>> position(metric_count);
  for (uint32_t metric = 0; metric < metric_count; ++metric) {
    const auto [name, shape] = SplitKey(metrics_.Key(metric));
    if (chosen[name] != metric) continue;
    const uint64_t help = metrics_.Value(metric)[kHelp];
    position[metric] = snapshots.size();
    snapshots.push_back(
        {name, shape, help == kNoHelp ? name : help_texts_.Key(static_cast<uint32_t>(help)), {}});
  }
  for (uint32_t record = 0; record < series_count; ++record) {
    const std::optional<size_t> at = position[static_cast<uint32_t>(series_.Value(record)[0])];
    if (at) snapshots[*at].series.push_back(ReadSeries(record));
  }
  return snapshots;
}

void AppMetrics::Vacate(uint32_t slot) {
  for (uint32_t record = 0, end = series_.Size(); record < end; ++record) {
    if ((series_.Value(record)[0] & kHasShares) != 0) layout_.shares[slot][record].Set(0);
  }
}

std::pair<bool, uint64_t> AppMetrics::Precedence(uint32_t metric) const {
  const ScoreboardLayout& board = segment_.scoreboard();
  const std::span<Word> value = metrics_.Value(metric);
  const uint64_t declarer = value[kDeclaredBy];
  const auto slot = static_cast<uint32_t>(declarer);
  return {TenantId(board, slot) == declarer &&
              board.slots[slot].tenant.state.Get() != ProcessState::kFree,
          value[kDeclaredAt]};
}

SeriesSnapshot AppMetrics::ReadSeries(uint32_t record) const {
  const std::span<Word> value = series_.Value(record);
  SeriesSnapshot series{SplitKey(series_.Key(record)).second,
                        {value.begin() + 1, value.end() - 1},
                        std::bit_cast<double>(value.back().load())};
  if ((value[0] & kHasShares) == 0) return series;
  for (uint32_t slot = 0, end = segment_.scoreboard().slots_in_use.Get(); slot < end; ++slot) {
    series.sum += layout_.shares[slot][record].Get();
  }
  return series;
}

}  // namespace blade::shm
