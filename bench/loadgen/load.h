#pragma once

#include <poll.h>
#include <sys/epoll.h>

#include <csignal>
#include <cstring>
#include <deque>
#include <map>
#include <random>
#include <vector>

#include "histogram.h"
#include "reply.h"
#include "target.h"

namespace loadgen {

using Counts = std::map<std::string, uint64_t>;

struct Kind {
  KindOptions options;
  std::string request;
  Histogram latency{};
  uint64_t aborted = 0;
  Counts errors{};
  Counts tally{};
};

// Drives a set of connections until the time or the count of requests is used up.
class Load {
 public:
  Load(const Options& options, const volatile sig_atomic_t& interrupted)
      : options_(options),
        interrupted_(interrupted),
        target_(options.address),
        epoll_(blade::Checked(epoll_create1(0), "epoll_create1")),
        connections_(options.connections) {
    for (const auto& kind : options.kinds) {
      kinds_.push_back({kind, Encode(kind, options.http, options.keep)});
      if (!kind.at) total_weight_ += kind.weight;
    }
    for (auto& connection : connections_) free_.push_back(&connection);
  }

  // Starts requests for this long, and waits for their replies. A later call keeps the connections.
  void Run(uint64_t duration) {
    duration_ = duration;
    start_ = now_ = blade::MonotonicNow();
    uint64_t next_sweep = now_ + SweepPeriod();
    while (Starting() || free_.size() < connections_.size()) {
      ReadFresh();
      for (size_t n = free_.size(); n > 0 && Due(); --n) StartNext();
      Wait();
      if (now_ >= next_sweep) {
        FailOverdue();
        next_sweep = now_ + SweepPeriod();
      }
    }
    time_run_ += now_ - start_;
  }

  uint64_t CountClosedByServer() const {
    return std::ranges::count_if(connections_, [](const Connection& connection) {
      pollfd readable{connection.fd.get(), POLLIN, 0};
      return !connection.fd || poll(&readable, 1, 0) != 0;
    });
  }

  uint64_t time_run() const { return time_run_; }
  const std::vector<Kind>& kinds() const { return kinds_; }
  const Histogram& latency() const { return latency_; }

 private:
  static constexpr uint64_t kSweepPeriod = 50 * blade::kMillisecond;
  // Opening thousands of connections at once would overflow a server's backlog.
  static constexpr size_t kMostStartsPerTurn = 64;
  // With this many failures and no success, nothing is there to measure.
  static constexpr uint64_t kHopeless = 1000;

  struct Connection {
    blade::Fd fd;
    uint32_t watched = 0;
    // Null between requests.
    Kind* kind = nullptr;
    std::string_view unsent;
    uint64_t since = 0;
    Reply reply;
  };

  bool Leaves() const { return options_.leave_after != UINT64_MAX; }
  uint64_t SweepPeriod() const { return std::min(kSweepPeriod, options_.leave_after / 200); }

  bool Starting() const {
    return started_ < options_.requests && now_ - start_ < duration_ && interrupted_ == 0 &&
           (succeeded_ > 0 || failed_ < kHopeless);
  }

  uint64_t DueTime() const {
    if (options_.rate == 0) return now_;
    const double seconds = gaps_ / static_cast<double>(options_.rate);
    return start_ + static_cast<uint64_t>(seconds * blade::kSecond);
  }

  bool Due() const {
    return Starting() && DueTime() <= now_ && fresh_.size() < kMostStartsPerTurn &&
           connections_.size() - free_.size() < options_.most_in_flight;
  }

  // A fixed pseudo-random order, so that every server meets the same sequence.
  Kind& PickKind() {
    for (auto& kind : kinds_) {
      if (!kind.options.at || now_ - start_ < *kind.options.at) continue;
      kind.options.at = UINT64_MAX;
      return kind;
    }
    random_ = random_ * 6364136223846793005U + 1442695040888963407U;
    uint64_t ticket = (random_ >> 33) % total_weight_;
    for (auto& kind : kinds_) {
      if (kind.options.at) continue;
      if (ticket < kind.options.weight) return kind;
      ticket -= kind.options.weight;
    }
    return kinds_.front();
  }

  void StartNext() {
    Connection& connection = *free_.front();
    free_.pop_front();
    Kind& kind = PickKind();
    connection.kind = &kind;
    connection.unsent = kind.request;
    connection.since = DueTime();
    ++started_;
    gaps_ += options_.poisson ? std::exponential_distribution()(gap_random_) : 1;
    const auto& expect = kind.options.expect;
    connection.reply.Start(options_.http, kind.options.status, expect ? &*expect : nullptr);
    if (!connection.fd) connection.fd = target_.Connect();
    if (!connection.fd) return Fail(connection, "connect");
    Write(connection);
    if (connection.kind != nullptr && connection.watched == 0) fresh_.push_back(&connection);
  }

  // A new connection joins epoll only if its reply is not there one turn later. When this process
  // is the slower side, that is never, which spares it the cost of joining and leaving.
  void ReadFresh() {
    for (Connection* connection : fresh_) {
      if (connection->kind != nullptr) Read(*connection);
      if (connection->kind != nullptr) Watch(*connection);
    }
    fresh_.clear();
  }

  void Watch(Connection& connection) {
    const uint32_t events = connection.unsent.empty() ? EPOLLIN : EPOLLIN | EPOLLOUT;
    if (events == connection.watched) return;
    epoll_event event{events, {&connection}};
    const int operation = connection.watched == 0 ? EPOLL_CTL_ADD : EPOLL_CTL_MOD;
    blade::Checked(epoll_ctl(epoll_.get(), operation, connection.fd.get(), &event), "epoll_ctl");
    connection.watched = events;
  }

  void Wait() {
    uint64_t wait = SweepPeriod();
    if (options_.spin || !fresh_.empty() || (!Starting() && free_.size() == connections_.size()))
      wait = 0;
    else if (!free_.empty() && Starting())
      wait = std::min(wait, std::max(DueTime(), now_) - now_);
    if (wait % blade::kMillisecond != 0) {
      // epoll_wait counts in milliseconds, too coarse for a rate.
      pollfd ready{epoll_.get(), POLLIN, 0};
      const timespec time{0, static_cast<long>(wait)};
      ppoll(&ready, 1, &time, nullptr);
      wait = 0;
    }
    std::array<epoll_event, 64> events;
    const int count = epoll_wait(epoll_.get(), events.data(), events.size(),
                                 static_cast<int>(wait / blade::kMillisecond));
    now_ = blade::MonotonicNow();
    for (int i = 0; i < count; ++i) {
      OnEvent(*static_cast<Connection*>(events[i].data.ptr), events[i].events);
    }
  }

  void OnEvent(Connection& connection, uint32_t events) {
    // Between requests, a server may close a kept connection.
    if (connection.kind == nullptr) return Close(connection);
    if ((events & ~EPOLLOUT) != 0) Read(connection);
    if (connection.kind != nullptr && (events & EPOLLOUT) != 0) Write(connection);
    // At once, so that the server has work while the other replies are read.
    if (connection.kind == nullptr && free_.size() == 1 && Due()) StartNext();
  }

  void Write(Connection& connection) {
    const ssize_t size =
        send(connection.fd.get(), connection.unsent.data(), connection.unsent.size(), MSG_NOSIGNAL);
    if (size < 0 && errno != EAGAIN) return Fail(connection, "send");
    if (size > 0) connection.unsent.remove_prefix(static_cast<size_t>(size));
    if (connection.unsent.empty() && connection.kind->options.abort != Abort::kNever) {
      Leave(connection);
    } else if (connection.watched != 0) {
      Watch(connection);
    }
  }

  void Read(Connection& connection) {
    const ssize_t size = recv(connection.fd.get(), buffer_.data(), buffer_.size(), 0);
    if (size < 0 && errno == EAGAIN) return;
    if (size < 0) return Fail(connection, "recv");
    if (size == 0)
      connection.reply.FeedClose();
    else
      connection.reply.Feed({buffer_.data(), static_cast<size_t>(size)});
    if (connection.reply.done()) Finish(connection);
  }

  void Fail(Connection& connection, const std::string& call) {
    connection.reply.Fail(call + ": " + std::strerror(errno));
    Finish(connection);
  }

  void FailOverdue() {
    for (auto& connection : connections_) {
      const uint64_t patience = std::min(options_.timeout, options_.leave_after);
      if (connection.kind == nullptr || now_ - connection.since < patience) continue;
      std::erase(fresh_, &connection);
      connection.reply.Fail("timed out");
      Leaves() ? Leave(connection) : Finish(connection);
    }
  }

  void Leave(Connection& connection) {
    ++connection.kind->aborted;
    Close(connection);
    Free(connection);
  }

  void Finish(Connection& connection) {
    Kind& kind = *connection.kind;
    Reply& reply = connection.reply;
    now_ = blade::MonotonicNow();
    if (now_ - connection.since > options_.leave_after) return Leave(connection);
    if (reply.error().empty()) {
      ++succeeded_;
      kind.latency.Add(now_ - connection.since);
      latency_.Add(now_ - connection.since);
      if (kind.options.tally)
        ++kind.tally[reply.body()];
      else if (!kind.options.expect)
        kind.options.expect = reply.body();
    } else {
      ++failed_;
      ++kind.errors[reply.error()];
    }
    const bool reusable = reply.error().empty() && !reply.closes() && connection.unsent.empty();
    if (!options_.keep || !reusable) Close(connection);
    Free(connection);
  }

  static void Close(Connection& connection) {
    connection.fd.Reset();
    connection.watched = 0;
  }

  void Free(Connection& connection) {
    connection.kind = nullptr;
    free_.insert(options_.reuse_last && connection.fd ? free_.begin() : free_.end(), &connection);
  }

  Options options_;
  const volatile sig_atomic_t& interrupted_;
  Target target_;
  blade::Fd epoll_;
  std::vector<Kind> kinds_;
  uint64_t total_weight_ = 0;
  uint64_t random_ = 1;
  // The default seed gives every server the same schedule.
  std::mt19937_64 gap_random_;
  // When the next request is due, counted in average gaps.
  double gaps_ = 0;
  Histogram latency_{};
  std::vector<Connection> connections_;
  std::deque<Connection*> free_;
  std::vector<Connection*> fresh_;
  std::vector<char> buffer_ = std::vector<char>(size_t{256} * 1024);
  uint64_t duration_ = 0;
  uint64_t time_run_ = 0;
  uint64_t start_ = 0;
  uint64_t now_ = 0;
  uint64_t started_ = 0;
  uint64_t succeeded_ = 0;
  uint64_t failed_ = 0;
};

}  // namespace loadgen
