#pragma once

#include <tuple>
#include <vector>

#include "shm/segment.h"

namespace blade::shm {

// Holds the numbers of one metric for one set of labels: some counts, and then a sum.
class Series {
 public:
  // With a `share`, the sum is this process's part of a total that ends with the process.
  Series(std::span<Word> words, Cell<double>* share) : words_(words), share_(share) {}

  void Add(double amount);
  void Set(double value);
  void Observe(uint32_t bucket, double value);

 private:
  std::span<Word> words_;
  Cell<double>* share_;
};

struct SeriesSnapshot {
  std::string_view labels;
  std::vector<uint64_t> counts;
  double sum;
};

struct MetricSnapshot {
  std::string_view name;
  std::string_view shape;
  std::string_view help;
  std::vector<SeriesSnapshot> series;
};

// Keeps the app's own metrics. A shape (type, label names, buckets) and a series' labels are opaque
// text. New code may declare an old name with another shape, which starts a metric of its own.
class AppMetrics {
 public:
  explicit AppMetrics(const Segment& segment);

  uint32_t Declare(std::string_view name, std::string_view shape, std::string_view help,
                   uint32_t slot);
  // Returns nothing when the pool has no room for another series. `owner` is the slot whose share
  // the series changes.
  std::optional<Series> Open(uint32_t metric, std::string_view labels, uint32_t buckets,
                             std::optional<uint32_t> owner);

  // Returns one metric for each name, in the shape that the pool's generation declared. Failing
  // that, it takes the shape last declared by a process that still runs, or else by any process.
  std::vector<MetricSnapshot> Read() const;

  // The overseer calls this to take a dead process's shares out of the totals.
  void Vacate(uint32_t slot);

 private:
  std::tuple<bool, bool, uint64_t> Precedence(std::span<Word> metric) const;
  SeriesSnapshot ReadSeries(const Directory::Record& record) const;

  const Segment& segment_;
  MetricsLayout& layout_;
  Directory help_texts_;
  Directory metrics_;
  Directory series_;
};

}  // namespace blade::shm
