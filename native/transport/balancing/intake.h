#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "protocol/violation.h"
#include "transport/balancing/handover.h"
#include "transport/connection/address_filter.h"
#include "transport/loop/shared_watch.h"

namespace blade::transport {

// Takes a worker's connections from its sources: the pool's listeners, then the hand-over queue,
// and then, under --sticky, its seat's inbox.
class Intake {
 public:
  struct Listener {
    int fd;  // The intake closes it.
    protocol::Protocol protocol = protocol::Protocol::kFastCgi;
    AddressFilter filter{};
  };

  struct Config {
    std::vector<Listener> listeners;
    std::optional<Handover> handover;
    // This is a queue like the hand-over queue, which only this seat's workers read.
    std::optional<Handover> inbox{};
  };

  struct Callbacks {
    std::function<void(size_t source)> on_waiting;
    std::function<void(protocol::Violation)> on_violation;
    // It is time to try again after a failure. The owner takes its lock, and calls Apply.
    std::function<void()> on_retry;
  };

  using Arrival = Handover::Arrival;

  Intake(uv_loop_t* loop, const Config& config, Callbacks callbacks);

  size_t sources() const { return watches_.size(); }
  bool open() const { return open_; }
  void SetOpen(bool open);
  // Returns the next connection from that source. `buffer` holds what came with it.
  std::optional<Arrival> Take(size_t source, std::span<char> buffer);
  // Works like Take, whether or not the intake is open, but does not pause after a failure, so it
  // never calls libuv. Sets errno if there is no connection to take.
  std::optional<Arrival> TakeRegardless(size_t source, std::span<char> buffer);
  // Returns whether to check the connection just accepted for a client that has left. Asking costs
  // a system call, so it is done once for each few milliseconds since the listener was last empty:
  // for every connection behind slow handlers, and for hardly any behind fast ones.
  bool ShouldCheck(size_t source, uint64_t now);
  void NoteEmpty(size_t source, uint64_t now) { checked_until_[source] = now; }
  int listener(size_t source) const { return listeners_[source].get(); }
  size_t handover_source() const { return listeners_.size(); }
  bool IsHandover(size_t source) const { return source >= handover_source(); }
  bool IsInbox(size_t source) const { return source > listeners_.size(); }
  // Makes the watches match the state.
  void Apply();
  // Lets the other workers be woken first from now on.
  void GoToBack();
  bool is_backing_off() const { return back_off_.active(); }
  // Stops watching the sources for a while, as one stays readable when nothing can be taken from
  // it.
  void OnFailure(int error);
  void Report(protocol::Violation violation) const { callbacks_.on_violation(violation); }
  // Returns whether that source, or else any, has a connection waiting.
  bool HasWaiting(std::optional<size_t> source = std::nullopt) const;
  bool HandoverIsCrowded() const;
  // Rings the bell, so that every worker looks at the listeners and the hand-over queue.
  void WakeOthers() const;
  void CloseListeners();

 private:
  std::optional<Arrival> Accept(size_t source);
  void BackOff();

  const Config config_;
  Callbacks callbacks_;
  std::vector<Fd> listeners_;
  // There is one for each source.
  std::vector<std::unique_ptr<SharedWatch>> watches_;
  std::vector<uint64_t> checked_until_;
  std::optional<SharedWatch> bell_;
  Timer back_off_;
  bool open_ = false;
  size_t first_source_ = 0;
};

}  // namespace blade::transport
