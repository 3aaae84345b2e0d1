#pragma once

#include <functional>

#include "transport/support.h"

namespace blade::transport {

// A server with its loop and its app. Unless the test says otherwise, the app answers with the URI.
class Worker final : App {
 public:
  explicit Worker(Pool& pool, size_t concurrency = 10, uint64_t queue_timeout = 0)
      : server(loop_.get(), ConfigOf(pool, concurrency, queue_timeout), pool.segment, *this) {}

  template <typename Condition>
  void RunUntil(const Condition& condition) {
    WaitFor([&] {
      loop_.Turn();
      return condition();
    });
  }

  // Returns connections that this worker has accepted and now keeps idle.
  std::vector<Client> Keep(Pool& pool, size_t count) {
    std::vector<Client> clients;
    while (clients.size() < count) {
      clients.push_back(pool.Connect(RequestOf(9, "/keep")));
      RunUntil([&] { return clients.back().Has("/keep", 9); });
    }
    served.clear();
    return clients;
  }

  void Answer(JobId job, std::string_view body) {
    server.replies().WriteHead(job, kOk);
    server.replies().WriteBody(job, body, true);
  }

  bool HasNotice(Notice::Kind kind) const {
    return std::ranges::find(notices, kind, &Notice::kind) != notices.end();
  }

  // Runs until the app is given a request, which it leaves unanswered.
  JobId Hold() {
    std::optional<JobId> held;
    handler = [&](JobId job, const std::string&) {
      held = job;
      return false;
    };
    RunUntil([&] { return held.has_value(); });
    handler = nullptr;
    return held.value();
  }

  // This runs first, and returns whether the request is to be answered at once.
  std::function<bool(JobId job, const std::string& uri)> handler;
  std::function<void(const Notice& notice)> on_notice;
  std::vector<std::string> served;
  std::vector<Notice> notices;
  ConnectionId last_connection = 0;

 private:
  static Server::Config ConfigOf(Pool& pool, size_t concurrency, uint64_t queue_timeout) {
    Server::Config config{
        kSessions, peer::kRules,    pool.IntakeConfig(), 1 << 20, {.queue = queue_timeout},
        false,     pool.AddWorker()};
    config.rules.concurrency = concurrency;
    return config;
  }

  void OnRequest(JobId job, ConnectionId connection, const protocol::Request& request) override {
    const std::string uri(request.summary.uri);
    served.push_back(uri);
    last_connection = connection;
    if (!handler || handler(job, uri)) Answer(job, uri);
  }
  void OnNotice(const Notice& notice) override {
    notices.push_back(notice);
    if (on_notice) on_notice(notice);
  }

  Loop loop_;

 public:
  Server server;
};

}  // namespace blade::transport
