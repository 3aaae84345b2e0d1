#pragma once

#include "transport/support.h"

namespace blade::transport {

// The parts below the dispatcher, with no app, no steward and no lock. A test plays those itself.
struct Parts {
  explicit Parts(size_t concurrency = 10, size_t max_buffered = size_t{1} << 20)
      : scheduler(concurrency, 0, jobs, board, progress), budget(connections, max_buffered) {}

  struct Link {
    Connection& connection;
    ConnectionId id;
    Client client;
  };

  // Makes a connection, and reads `input` from it.
  Link Open(std::string_view input = "", Protocol protocol = Protocol::kFastCgi) {
    auto [socket, client] = SocketPair();
    Connection& connection =
        connections.Add(std::move(socket), protocol, Connection::Origin::kAccepted, MonotonicNow());
    Link link{connection, connection.id(), std::move(client)};
    if (!input.empty()) Feed(link, input);
    return link;
  }

  void Feed(Link& link, std::string_view input) {
    link.client.Send(input);
    reader.Read(link.connection, MonotonicNow());
  }

  Job& Start() {
    CHECK(scheduler.CanStartReady());
    const auto [connection, request] = scheduler.TakeReady();
    return jobs.Start(*connection, *request, MonotonicNow());
  }

  void Answer(Job& job) {
    job.connection->session().WriteHead(*job.request, kOk);
    job.connection->session().WriteBody(*job.request, {"done", true}, job.connection->socket());
    jobs.Finish(job);
  }

  bool IsGone(const Link& link) const { return connections.Find(link.id) == nullptr; }

  Pool pool;
  Loop loop;
  protocol::Rules rules = peer::kRules;
  uint32_t slot = pool.AddWorker();
  shm::WorkerBoard board{pool.segment, slot};
  LoopProgress progress;
  Phase phase{board, 0};
  Jobs jobs{board, false};
  Notices notices{jobs, board};
  Scheduler scheduler;
  StickyRule sticky{{}, board};
  SessionEvents events{phase, jobs, scheduler, notices, sticky};
  ConnectionTable connections{{kSessions, rules, events, board}};
  MemoryBudget budget;
  Reader reader{budget, jobs, scheduler, sticky};
  OtherWorkers others{board, slot};
  Intake intake{loop.get(), pool.IntakeConfig(), {[](size_t) {}, [](Violation) {}, [] {}}};
  Acceptor acceptor{2, intake, phase, connections, scheduler, others, board, reader.buffer()};
  Balancer balancer{pool.handover, {}, phase, connections, scheduler, others, board};
  Timeouts timeouts{.read = 10 * kSecond, .write = 20 * kSecond};
  DeadlineTimer deadline_timer{loop.get(), timeouts, [] {}};
  Settler settler{phase,   connections, budget,   jobs,          scheduler,
                  notices, reader,      balancer, deadline_timer};
  Limits limits{timeouts, connections, budget, notices, settler};
};

}  // namespace blade::transport
