#pragma once

#include <algorithm>
#include <cstdint>
#include <fstream>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "base/clock.h"

namespace loadgen {

inline constexpr const char* kUsage =
    R"(Usage: loadgen ADDRESS [OPTION]... [--kind NAME [KIND OPTION]...]... [--and ADDRESS ...]...

Sends FastCGI or HTTP requests to a UNIX socket path or a port on 127.0.0.1, checks every reply and
prints a JSON report. TERM or INT ends the run early. Exits 1 if a request failed, 2 on bad usage.

  --http              speak HTTP/1.1
  --keep              keep connections; otherwise each request has its own
  --reuse-last        with --keep, take the connection that was used last, as a web server's pool
                      does, so that no more are opened than needed; otherwise they take turns
  --spin              never sleep, so that no reply has to wake this process; it needs a core
  --connections N     requests in flight at most (16)
  --duration SECONDS  start no request after this long (5)
  --requests N        start no more requests than this (1e9)
  --rate N            start N requests a second, each timed from when it was due (as fast as can be)
  --poisson           with --rate, space them at random, as independent visitors do
  --timeout SECONDS   fail a request that takes longer (10)
  --leave-after SECONDS  close a request's connection after this long, which is no failure
  --idle N            first open N more connections, use each once, print "idle" on standard
                      error, and hold them to the end

Loads that --and joins take turns, in a shuffled order, so that all meet the same machine. They end
with the first one's --duration, and each has a line of the report, which counts only its own turns.
  --turn SECONDS      how long a turn starts requests (0.02); a tiny one starts one on each connection

Kind options describe the last --kind, or the only kind if none is named:
  --uri URI           (/)
  --header NAME:VALUE, --param NAME=VALUE   beside nginx's params and a browser's headers
  --body TEXT, --body-file PATH, --body-size N   POST this
  --status N          the status to expect (200)
  --expect TEXT, --expect-file PATH   the body to expect (that of the kind's first reply)
  --tally             count the replies by body instead
  --weight N          the kind's share of the requests (1)
  --at SECONDS        send it just once, at this time
  --abort upload|reply   close the connection half-way through the request, or right after it
)";

using Pairs = std::vector<std::pair<std::string, std::string>>;

enum class Abort : uint8_t { kNever, kUpload, kReply };

struct KindOptions {
  std::string name = "all";
  std::string uri = "/";
  Pairs headers;
  Pairs params;
  std::optional<std::string> body;
  int status = 200;
  std::optional<std::string> expect;
  bool tally = false;
  uint64_t weight = 1;
  std::optional<uint64_t> at;
  Abort abort = Abort::kNever;
};

// Times are nanoseconds.
struct Options {
  std::string address;
  bool http = false;
  bool keep = false;
  bool reuse_last = false;
  bool spin = false;
  bool poisson = false;
  uint64_t connections = 16;
  uint64_t most_in_flight = UINT64_MAX;
  uint64_t duration = 5 * blade::kSecond;
  uint64_t requests = 1'000'000'000;
  uint64_t rate = 0;
  uint64_t timeout = 10 * blade::kSecond;
  uint64_t leave_after = UINT64_MAX;
  uint64_t idle = 0;
  uint64_t turn = 20 * blade::kMillisecond;
  std::vector<KindOptions> kinds;
};

class OptionParser {
 public:
  OptionParser(int argc, char** argv) : words_(argv + 1, argv + argc) {}

  std::vector<Options> Parse() {
    std::vector<Options> loads{ParseLoad()};
    while (flag_ == "--and") loads.push_back(ParseLoad());
    const auto needs_whole_run = [](const Options& load) { return load.rate + load.idle > 0; };
    if (loads.size() > 1 && std::ranges::any_of(loads, needs_whole_run)) {
      throw std::invalid_argument("a load that takes turns cannot have --rate or --idle");
    }
    return loads;
  }

 private:
  Options ParseLoad() {
    while (next_ < words_.size()) {
      flag_ = words_[next_++];
      if (flag_ == "--and") break;
      if (!flag_.starts_with("-") && options_.address.empty()) {
        options_.address = flag_;
      } else if (!ParseRunOption()) {
        if (options_.kinds.empty()) options_.kinds.emplace_back();
        ParseKindOption(options_.kinds.back());
      }
    }
    if (options_.address.empty()) throw std::invalid_argument("no address given");
    if (options_.kinds.empty()) options_.kinds.emplace_back();
    if (options_.kinds.front().at) throw std::invalid_argument("the first kind cannot have --at");
    return std::exchange(options_, {});
  }

  bool ParseRunOption() {
    if (flag_ == "--http")
      options_.http = true;
    else if (flag_ == "--keep")
      options_.keep = true;
    else if (flag_ == "--reuse-last")
      options_.reuse_last = true;
    else if (flag_ == "--spin")
      options_.spin = true;
    else if (flag_ == "--poisson")
      options_.poisson = true;
    else if (flag_ == "--connections")
      options_.connections = Count(0, 1e6);
    else if (flag_ == "--duration")
      options_.duration = Seconds();
    else if (flag_ == "--requests")
      options_.requests = Count(1, 1e12);
    else if (flag_ == "--rate")
      options_.rate = Count(1, 1e7);
    else if (flag_ == "--timeout")
      options_.timeout = Seconds();
    else if (flag_ == "--leave-after")
      options_.leave_after = Seconds();
    else if (flag_ == "--idle")
      options_.idle = Count(0, 1e6);
    else if (flag_ == "--turn")
      options_.turn = std::max<uint64_t>(Seconds(), 1);
    else if (flag_ == "--kind")
      options_.kinds.emplace_back().name = Text();
    else
      return false;
    return true;
  }

  void ParseKindOption(KindOptions& kind) {
    if (flag_ == "--uri")
      kind.uri = Text();
    else if (flag_ == "--header")
      kind.headers.push_back(Pair(':'));
    else if (flag_ == "--param")
      kind.params.push_back(Pair('='));
    else if (flag_ == "--body")
      kind.body = Text();
    else if (flag_ == "--body-file")
      kind.body = File();
    else if (flag_ == "--body-size")
      kind.body = std::string(Count(0, 2e9), 'x');
    else if (flag_ == "--status")
      kind.status = static_cast<int>(Count(100, 999));
    else if (flag_ == "--expect")
      kind.expect = Text();
    else if (flag_ == "--expect-file")
      kind.expect = File();
    else if (flag_ == "--tally")
      kind.tally = true;
    else if (flag_ == "--weight")
      kind.weight = Count(1, 1e6);
    else if (flag_ == "--at")
      kind.at = Seconds();
    else if (flag_ == "--abort")
      kind.abort = AbortPoint();
    else
      throw std::invalid_argument("unknown option " + flag_);
  }

  const std::string& Text() {
    if (next_ == words_.size()) throw std::invalid_argument(flag_ + " needs a value");
    return words_[next_++];
  }

  double Number(double least, double most) {
    const std::string& text = Text();
    char* end = nullptr;
    const double value = std::strtod(text.c_str(), &end);
    const bool in_range = value >= least && value <= most;
    if (text.empty() || *end != '\0' || !in_range) {
      throw std::invalid_argument(flag_ + " cannot be " + text);
    }
    return value;
  }

  uint64_t Count(double least, double most) { return static_cast<uint64_t>(Number(least, most)); }
  uint64_t Seconds() { return static_cast<uint64_t>(Number(0, 86'400) * blade::kSecond); }

  Pairs::value_type Pair(char separator) {
    const std::string& text = Text();
    const size_t at = text.find(separator);
    if (at == std::string::npos) throw std::invalid_argument(flag_ + " cannot be " + text);
    const size_t value = std::min(text.find_first_not_of(' ', at + 1), text.size());
    return {text.substr(0, at), text.substr(value)};
  }

  std::string File() {
    const std::string& path = Text();
    std::ifstream file(path, std::ios::binary | std::ios::ate);
    if (!file) throw std::invalid_argument("cannot read " + path);
    const std::streamsize size = file.tellg();
    std::string bytes(static_cast<size_t>(size), '\0');
    file.seekg(0).read(bytes.data(), size);
    return bytes;
  }

  Abort AbortPoint() {
    const std::string& text = Text();
    if (text == "upload") return Abort::kUpload;
    if (text == "reply") return Abort::kReply;
    throw std::invalid_argument("--abort cannot be " + text);
  }

  std::vector<std::string> words_;
  size_t next_ = 0;
  std::string flag_;
  Options options_;
};

}  // namespace loadgen
