#include <sys/prctl.h>
#include <sys/resource.h>

#include <cstdio>
#include <cstdlib>

#include "load.h"

namespace loadgen {
namespace {

constexpr uint64_t kLongestOpening = 60 * blade::kSecond;

volatile sig_atomic_t interrupted = 0;

std::string Quote(const std::string& text) {
  std::string out = "\"";
  for (const unsigned char c : text) {
    constexpr const char* kHex = "0123456789abcdef";
    if (c >= ' ' && c <= '~' && c != '"' && c != '\\')
      out += static_cast<char>(c);
    else
      out += {'\\', 'u', '0', '0', kHex[c >> 4], kHex[c & 15]};
  }
  return out + '"';
}

class Json {
 public:
  Json& Add(const std::string& name, const Json& value) { return AddText(name, value.text()); }
  Json& Add(const std::string& name, double value) { return AddText(name, std::to_string(value)); }
  Json& Add(const std::string& name, uint64_t value) {
    return AddText(name, std::to_string(value));
  }
  Json& Add(const std::string& name, const Counts& counts) {
    Json object;
    for (const auto& [key, count] : counts) object.Add(key, count);
    return Add(name, object);
  }
  std::string text() const { return "{" + members_ + "}"; }

 private:
  Json& AddText(const std::string& name, const std::string& value) {
    members_ += (members_.empty() ? "" : ", ") + Quote(name) + ": " + value;
    return *this;
  }

  std::string members_;
};

Json Describe(const Kind& kind) {
  const auto ms = [&](double percent) {
    return static_cast<double>(kind.latency.Percentile(percent)) / blade::kMillisecond;
  };
  Json json;
  json.Add("replies", kind.latency.count()).Add("aborted", kind.aborted);
  json.Add("p50Ms", ms(50)).Add("p99Ms", ms(99)).Add("p999Ms", ms(99.9)).Add("maxMs", ms(100));
  if (kind.options.tally) json.Add("tally", kind.tally);
  return json;
}

Options IdleOptions(Options options) {
  options.connections = options.requests = options.idle;
  options.keep = true;
  // The server may pause, as its table of descriptors grows, and its backlog must not overflow.
  options.most_in_flight = 256;
  options.rate = 0;
  options.kinds.resize(1);
  return options;
}

double CpuSeconds() { return static_cast<double>(clock()) / CLOCKS_PER_SEC; }

void PrepareProcess() {
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  files.rlim_cur = files.rlim_max;
  setrlimit(RLIMIT_NOFILE, &files);
  // The default slack of 50 µs would count as latency under --rate.
  prctl(PR_SET_TIMERSLACK, 1);
  for (const int number : {SIGINT, SIGTERM}) signal(number, [](int) { interrupted = 1; });
}

// Prints the load's line, and returns whether all was well.
bool Report(const Load& load, Counts errors, double cpu) {
  uint64_t replies = 0;
  Json kinds;
  for (const Kind& kind : load.kinds()) {
    replies += kind.latency.count();
    for (const auto& [why, count] : kind.errors) errors[why] += count;
    kinds.Add(kind.options.name, Describe(kind));
  }
  const double seconds = static_cast<double>(load.time_run()) / blade::kSecond;
  Json report;
  report.Add("replies", replies).Add("seconds", seconds);
  report.Add("perSecond", seconds > 0 ? static_cast<double>(replies) / seconds : 0);
  report.Add("p99Ms", static_cast<double>(load.latency().Percentile(99)) / blade::kMillisecond);
  report.Add("cpuSeconds", cpu).Add("errors", errors).Add("kinds", kinds);
  std::puts(report.text().c_str());
  return errors.empty();
}

bool RunAlone(const Options& options) {
  Load idle(IdleOptions(options), interrupted);
  idle.Run(kLongestOpening);
  if (options.idle > 0) std::fputs("idle\n", stderr);

  Load load(options, interrupted);
  const double cpu_before = CpuSeconds();
  load.Run(options.duration);
  const double cpu = CpuSeconds() - cpu_before;

  Counts errors = idle.kinds().front().errors;
  if (const uint64_t lost = idle.CountClosedByServer()) errors["idle connection closed"] = lost;
  return Report(load, errors, cpu);
}

bool RunInTurns(const std::vector<Options>& all) {
  std::deque<Load> loads;
  std::vector<size_t> order;
  for (const Options& options : all) {
    order.push_back(loads.size());
    loads.emplace_back(options, interrupted);
  }
  std::mt19937 random(std::random_device{}());
  const uint64_t end = blade::MonotonicNow() + all.front().duration;
  while (blade::MonotonicNow() < end && interrupted == 0) {
    std::ranges::shuffle(order, random);
    for (const size_t each : order) loads[each].Run(all[each].turn);
  }
  bool is_well = true;
  for (const Load& load : loads) is_well &= Report(load, {}, CpuSeconds());
  return is_well;
}

int Run(const std::vector<Options>& loads) {
  PrepareProcess();
  return (loads.size() == 1 ? RunAlone(loads.front()) : RunInTurns(loads)) ? 0 : 1;
}

}  // namespace
}  // namespace loadgen

int main(int argc, char** argv) {
  try {
    return loadgen::Run(loadgen::OptionParser(argc, argv).Parse());
  } catch (const std::invalid_argument& error) {
    std::fprintf(stderr, "loadgen: %s\n\n%s", error.what(), loadgen::kUsage);
    return 2;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "loadgen: %s\n", error.what());
    return 1;
  }
}
