#include <thread>

#include "transport/worker.h"

namespace blade::transport {
namespace {

void Spin(uint64_t time) {
  for (const uint64_t end = MonotonicNow() + time; MonotonicNow() < end;) continue;
}

TEST(RepliesOfABatchLeaveOnceAHandlerHasBeenSlow) {
  Pool pool;
  Worker worker(pool);
  auto clients = worker.Keep(pool, 3);
  size_t answered_before_last = 0;
  worker.handler = [&](JobId, const std::string&) {
    if (worker.served.size() == 2) Spin(kMillisecond);
    if (worker.served.size() == 3) {
      for (Client& client : clients) answered_before_last += client.Has("/") ? 1 : 0;
    }
    return true;
  };
  for (const Client& client : clients) client.Send(RequestOf(1, "/"));
  worker.RunUntil([&] { return worker.served.size() == 3; });
  CHECK_EQ(answered_before_last, 2);
}

TEST(ABlockedHandlerHoldsUpNeitherItsBatchNorItsConnections) {
  Pool pool;
  Worker worker(pool);
  auto clients = worker.Keep(pool, 4);
  pool.AddBystander();
  std::vector<std::string> carried;
  worker.handler = [&](JobId, const std::string& uri) {
    if (uri != "/blocks") return true;
    clients[3].Send(RequestOf(1, "/late"));
    WaitFor([&] {
      if (auto input = pool.TakeHandedOver()) carried.push_back(std::move(*input));
      return carried.size() == 2 && clients[0].Has("/before");
    });
    CHECK_EQ(shm::Scoreboard(pool.segment).Read(0)->blocking.value().path, "/blocks");
    return true;
  };
  clients[0].Send(RequestOf(1, "/before"));
  clients[1].Send(RequestOf(1, "/blocks"));
  clients[2].Send(RequestOf(1, "/behind"));
  worker.RunUntil([&] { return clients[1].Has("/blocks"); });
  CHECK(worker.served == std::vector<std::string>{"/before", "/blocks"});
  worker.RunUntil([&] { return !shm::Scoreboard(pool.segment).Read(0)->blocking; });
}

TEST(OnlyAnEndedReplyIsAwaitedOnAFullSocket) {
  Pool pool;
  Worker worker(pool);
  std::vector<JobId> jobs;
  worker.handler = [&](JobId job, const std::string&) {
    jobs.push_back(job);
    return false;
  };
  Client client = pool.Connect(RequestOf(1, "/") + RequestOf(2, "/") + RequestOf(3, "/"));
  worker.RunUntil([&] { return jobs.size() == 3; });
  Replies& replies = worker.server.replies();
  worker.Answer(jobs[0], "left");
  replies.WriteHead(jobs[1], kOk);
  replies.WriteBody(jobs[1], std::string(size_t{8} << 20, 'x'), false);
  CHECK(!replies.AwaitSent(worker.last_connection, true));
  worker.Answer(jobs[2], "");
  CHECK(replies.AwaitSent(worker.last_connection, true));
}

TEST(TheStewardRingsTheBellForAConnectionThatABlockedWorkerWasWokenFor) {
  Pool pool;
  Worker worker(pool);
  pool.AddBystander();
  Client first = pool.Connect(RequestOf(1, "/blocks"));
  const Client second = pool.Connect();
  worker.handler = [&](JobId, const std::string&) {
    WaitFor([&] { return pool.BellHasRung(); });
    return true;
  };
  worker.RunUntil([&] { return first.Has("/blocks"); });
}

TEST(TheBellMakesAWorkerLookAtItsSlot) {
  Pool pool;
  Worker worker(pool);
  auto& state = shm::Scoreboard(pool.segment).At(0).holder.state;
  state.Set(shm::ProcessState::kBooting);
  Client client = pool.Connect(RequestOf(1, "/"));
  worker.RunUntil([&] { return !shm::WorkerBoard(pool.segment, 1).ReadWorker(0).available; });
  CHECK(worker.served.empty());
  state.Set(shm::ProcessState::kServing);
  RingBell(pool.handover.bell_fd);
  worker.RunUntil([&] { return client.Has("/"); });
}

TEST(OverdueRequestsGet503WhileTheLoopIsBlocked) {
  Pool pool;
  Worker worker(pool, 10, 200 * kMillisecond);
  Client first = pool.Connect(RequestOf(1, "/blocks") + RequestOf(2, "/neighbour"));
  worker.handler = [&](JobId, const std::string&) {
    Client late = pool.Connect(RequestOf(1, "/late"));
    WaitFor([&] { return first.Has("Status: 503", 2) && late.Has("Status: 503"); });
    return true;
  };
  worker.RunUntil([&] { return first.Has("/blocks"); });
  CHECK(worker.served.size() == 1 && pool.Totals().refused == 2);
}

TEST(AClientThatLeavesIsReportedAndItsWritesAreNotTaken) {
  Pool pool;
  Worker worker(pool);
  Client client = pool.Connect(RequestOf(1, "/"));
  const JobId held = worker.Hold();
  client.Leave();
  worker.RunUntil([&] { return worker.HasNotice(Notice::Kind::kAbort); });
  CHECK(!worker.server.replies().WriteHead(held, kOk));
  CHECK_EQ(worker.server.replies().WriteBody(held, "more", false), 0);
  worker.server.replies().Abandon(held);
  CHECK_THROWS(worker.server.replies().Flush(held), "no job");
}

TEST(AStopServesWhatHasReachedThePool) {
  Pool pool;
  Worker worker(pool, 1);
  auto clients = worker.Keep(pool, 1);
  clients[0].Send(RequestOf(1, "/unread"));
  clients.push_back(pool.Connect(RequestOf(1, "/queued")));
  clients.push_back(pool.Connect(RequestOf(1, "/uncounted")));
  worker.server.wind_down().Stop(1);
  worker.RunUntil([&] { return worker.HasNotice(Notice::Kind::kStopped); });
  for (Client& client : clients) CHECK(client.Has("Status: 200") && client.IsClosed());
}

// Four threads meet here: two loops and their stewards.
TEST(ConnectionsPassBetweenBlockingWorkersAndOutliveARetirement) {
  Pool pool;
  Worker first(pool, 2);
  Worker second(pool, 2, 5 * kSecond);
  std::atomic<bool> retire = false;
  std::atomic<bool> done = false;
  const auto run = [&](Worker& worker) {
    worker.handler = [&](JobId, const std::string&) {
      if (worker.served.size() % 16 == 0) usleep(20'000);
      return true;
    };
    worker.RunUntil([&] {
      if (retire && &worker == &first) worker.server.wind_down().Retire();
      return done.load();
    });
  };
  {
    const std::jthread one([&] { run(first); });
    const std::jthread other([&] { run(second); });
    std::vector<Client> clients;
    while (clients.size() < 8) clients.push_back(pool.Connect());
    for (uint16_t id = 1; id <= 40; ++id) {
      const auto uri = [&](size_t i) { return "/" + std::to_string(i) + "/" + std::to_string(id); };
      for (size_t i = 0; i < clients.size(); ++i) clients[i].Send(RequestOf(id, uri(i)));
      retire = id >= 30;
      for (size_t i = 0; i < clients.size(); ++i)
        WaitFor([&] { return clients[i].Has(uri(i), id); });
    }
    done = true;
  }
  CHECK_EQ(first.served.size() + second.served.size(), 8 * 40);
  CHECK(first.HasNotice(Notice::Kind::kStopped) && pool.Totals().handed_over > 0);
}

}  // namespace

}  // namespace blade::transport
