#pragma once

#include <deque>
#include <mutex>
#include <optional>
#include <vector>

#include "transport/batch.h"
#include "transport/connection_table.h"
#include "transport/intake.h"
#include "transport/jobs.h"
#include "transport/peers.h"
#include "transport/start_limiter.h"
#include "transport/steward.h"
#include "transport/waiting_line.h"

namespace blade::transport {

struct Notice {
  enum class Kind : uint8_t { kInput, kDrain, kAbort, kViolation, kSent, kStopped };

  Kind kind;
  uint32_t ticket = 0;
  std::optional<protocol::Violation> cause{};
  // For kAbort, the status that the client was told, or 0. For kViolation, how often it happened.
  // For kSent, what AwaitSent returned.
  int64_t number = 0;
};

// The code that answers requests. It may call the server from either method.
class App {
 public:
  // `request` is valid until the app first calls the server.
  virtual void OnRequest(uint32_t ticket, ConnectionId connection,
                         const protocol::Request& request) = 0;
  virtual void OnNotice(const Notice& notice) = 0;

 protected:
  ~App() = default;
};

// One worker's FastCGI server, on the event loop.
//
// Parsing and writing only queue what they find; Pump() then calls the app, holding no pointer to a
// connection and not the lock. The lock is shared with the steward alone.
class Server final : private protocol::Host {
 public:
  struct Config {
    protocol::Rules rules;
    Intake::Config intake;
    size_t max_buffered = 0;
    // Nanoseconds; 0 is off.
    uint64_t read_timeout = 0;
    uint64_t write_timeout = 0;
    uint64_t queue_timeout = 0;
    bool show_query = false;
    uint32_t slot = 0;
    uint32_t workers_per_core = 1;
  };

  Server(uv_loop_t* loop, Config config, shm::Segment& segment, App& app);

  // server_lifecycle.cc. The first two end in a kStopped notice.
  // Takes no more requests, and gives every connection to the other workers.
  void Retire();
  // Serves what has already reached the pool, and closes every connection. `queued` is how many
  // the listeners hold.
  void Stop(size_t queued);
  // The process is about to exit unplanned: saves what can be saved without the event loop.
  void Evacuate();

  // server_replies.cc: the app's side. A ticket is the app's until it ends or abandons the request.
  // Once a request is lost, only the last piece of its body is taken, and a kAbort notice follows.

  // Returns whether a body is wanted. Throws BadReply.
  bool WriteHead(uint32_t ticket, const protocol::Head& head);
  // Returns how much it took; after less than all, a kDrain notice follows. Small pieces wait for
  // Flush or for the last one. Throws BadReply.
  size_t WriteBody(uint32_t ticket, std::string_view bytes, bool last);
  // Asks whether the replies that have ended on a connection have left. If not, this returns a
  // number that a kSent notice will bring when they have, or never will. With `hurry`, the batch is
  // sent now; otherwise a reply that only waits for its batch counts as sent.
  std::optional<int> AwaitSent(ConnectionId id, bool hurry);
  // False means that a kDrain notice follows.
  bool WriteErrors(uint32_t ticket, std::string_view bytes);
  void Flush(uint32_t ticket);
  void Abandon(uint32_t ticket);

  struct Input {
    std::string_view bytes;  // Until the app next calls the server, or returns.
    bool ended = false;
  };
  // All that is unread of the body, or of a Filter's data. Unless it has ended, a kInput notice
  // follows when there is more.
  Input Read(uint32_t ticket, bool is_data);
  // A peer may send all its input before it reads, so input that nobody wants must not stop it.
  void DiscardInput(uint32_t ticket);

 private:
  enum class Mode : uint8_t { kServing, kRetiring, kStopping, kStopped };
  // Why a connection that had to wait is being read.
  enum class Turn : uint8_t { kNone, kToStart, kOnlyToLook };
  using Lock = std::unique_lock<std::mutex>;

  struct Ready {
    Connection* connection;
    protocol::Request* request;
  };
  struct QueuedNotice {
    Notice notice;
    uint64_t job_serial;  // 0 for a notice that is about no job.
  };

  // server.cc: reading, and calling the app.
  void OnEvents();
  void OnEvent(Lock& lock, Connection& connection, uint32_t events);
  void Receive(Lock& lock, Connection& connection, uint64_t now);
  void Pump(Lock& lock);
  void PumpAndSettle(Lock& lock, Connection& connection);
  void OnPumpTurn();
  bool DeliverNext(Lock& lock);
  template <typename Call>
  void CallApp(Lock& lock, const Job* job, Call call);
  void SchedulePump();
  void Settle(Connection& connection);
  void Close(Connection& connection);
  void NotifySent(Connection& connection);
  void Notify(const Job& job, Notice::Kind kind, std::optional<protocol::Violation> cause = {});
  void OnReady(protocol::Session& session, protocol::Request& request) override;
  void OnInput(protocol::Request& request) override;
  void OnLost(protocol::Request& request, std::optional<protocol::Violation> cause) override;
  void OnViolation(protocol::Violation violation) override;

  // server_batch.cc
  void ServeTogether(Lock& lock, std::span<epoll_event> events);
  void ReadAhead(std::span<epoll_event> events);
  bool Hold(Connection& connection);
  void FlushHeld();
  void CutBatchShort();
  bool SendHeld();

  // server_dispatch.cc: which worker serves what, and when.
  Admission Admit(protocol::Session& session, size_t unparsed) override;
  bool HasRoom(size_t promised = 0) const {
    return jobs_.size() + ready_.size() + promised < rules_.concurrency;
  }
  bool HasRoomForConnection() const;
  bool CanTakeConnection() const;
  void OnSourceWaiting(size_t source);
  void YieldToPeers();
  Connection* TakeConnection(size_t source, uint64_t now);
  Connection& Adopt(Intake::Arrival arrival, uint64_t now);
  void UpdateIntake();
  bool MoveAway(Connection& connection);
  bool HandOver(Connection& connection);
  bool Rebalance(Connection& connection);
  Steward::Rescued Rescue();
  void NoteProgress();

  // server_waiting.cc: requests that cannot begin at once.
  bool MayStart(uint64_t now) const {
    return HasRoom() && line_.awaited().empty() && !line_.NewestFirst(now) && StartDelay(now) == 0;
  }
  // With nothing in flight, the loop has no other work to save itself for.
  uint64_t StartDelay(uint64_t now) const { return jobs_.size() == 0 ? 0 : limiter_.Delay(now); }
  void ScheduleLine();
  void NoteDeparture();
  void Defer(Connection& connection);
  void LeaveLine(Connection& connection);
  void LineUp(Connection& connection, bool has_input);
  void LineUpReady();
  void ReadInTurn(Connection& connection, Turn turn);
  bool ResumeNext(Lock& lock);
  void Gather();
  void HandOverLine();
  void ShareLine(size_t count);
  bool ShouldRun(Connection& connection, protocol::Request& request, uint64_t now);
  void SortDeparted(Connection& connection);
  void RefuseOverdue(bool loop_stood_still);
  void CountAsLeft(Connection& connection);

  // server_limits.cc
  bool IsShortOfMemory() const { return connections_.buffered() > max_buffered_ / 2; }
  size_t HighWater() const;
  size_t ReadSize() const;
  void ReadFrom(Connection& connection, uint64_t now);
  std::string* AwaitedInput(Connection& connection);
  void ArmDeadlines();
  void CheckDeadlines();
  void Expire(Connection& connection, uint64_t now);
  void ShedMemory();

  // server_lifecycle.cc
  void FinishTaking();
  bool Dismiss(Connection& connection);
  void OnWindDownTick();

  // server_replies.cc
  Job& JobOf(uint32_t ticket);
  void Finish(Job& job);

  const protocol::Rules rules_;
  const size_t max_buffered_;
  const uint64_t read_timeout_;
  const uint64_t write_timeout_;
  const uint64_t queue_timeout_;
  const std::optional<Handover> handover_;
  App& app_;
  uv_loop_t* const loop_;

  std::mutex mutex_;
  shm::WorkerBoard board_;
  Peers peers_;
  ConnectionTable connections_;
  Jobs jobs_;
  Batch batch_;
  std::deque<Ready> ready_;
  std::deque<QueuedNotice> notices_;
  WaitingLine line_;
  StartLimiter limiter_;
  std::vector<char> read_buffer_;
  // What the app last read. Its memory is still in the cache, so the next input goes there too.
  std::string last_input_;

  Mode mode_ = Mode::kServing;
  Turn turn_ = Turn::kNone;
  // When the events that are being served were read from the kernel.
  uint64_t polled_at_ = 0;
  // While the steward holds the lock for a round, libuv must be left alone.
  bool in_round_ = false;
  bool in_app_ = false;
  const Job* job_in_app_ = nullptr;
  bool marked_blocked_ = false;
  uint32_t taken_in_a_row_ = 0;
  uint32_t resumed_in_a_row_ = 0;
  // While stopping: how many more connections to take, each when there is room for it.
  std::optional<size_t> still_to_take_;
  uint64_t stop_grace_end_ = 0;
  uint64_t deadlines_due_ = 0;

  Intake intake_;
  ReadWatch events_;
  Idle pump_;
  Timer delayed_start_;
  Async after_round_;
  BeforePoll before_poll_;
  Timer deadlines_;
  Timer wind_down_;
  // Last, so that its thread ends first.
  std::optional<Steward> steward_;
};

}  // namespace blade::transport
