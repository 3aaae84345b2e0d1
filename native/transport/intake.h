#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "protocol/violation.h"
#include "transport/handover.h"
#include "transport/peer_filter.h"
#include "transport/shared_watch.h"

namespace blade::transport {

// Where a worker's connections come from: the pool's listeners and its hand-over queue.
class Intake {
 public:
  struct Config {
    std::vector<int> listener_fds;  // The intake closes these.
    PeerFilter filter;
    std::optional<Handover> handover;
  };

  struct Callbacks {
    std::function<void(size_t source)> on_waiting;
    std::function<void(protocol::Violation)> on_violation;
  };

  struct Arrival {
    Fd socket;
    std::string_view carried;
    bool handed_over;
  };

  Intake(uv_loop_t* loop, Config config, Callbacks callbacks);

  size_t sources() const { return watches_.size(); }
  bool open() const { return open_; }
  void SetOpen(bool open);
  // The next connection from that source. `buffer` holds what came with it.
  std::optional<Arrival> Take(size_t source, std::span<char> buffer);
  // Lets the other workers be woken first from now on.
  void GoToBack();
  // Leaves every source to the others for that long.
  void Rest(uint64_t milliseconds);
  // Leaves the hand-over queue to the others for a moment, having just put something in it.
  void StandBack();
  // Whether any source has a connection waiting. Any thread may ask, under the owner's lock.
  bool HasWaiting() const;
  void CloseListeners();

 private:
  bool IsHandover(size_t source) const { return source >= listeners_.size(); }
  std::optional<Arrival> Accept(int listener);
  void OnFailure(int error);
  void Apply();

  PeerFilter filter_;
  std::optional<Handover> handover_;
  Callbacks callbacks_;
  std::vector<Fd> listeners_;
  // One for each listener, then the queue's.
  std::vector<std::unique_ptr<SharedWatch>> watches_;
  std::optional<SharedWatch> bell_;
  Timer resting_;
  Timer standing_back_;
  bool open_ = false;
  size_t first_source_ = 0;
};

}  // namespace blade::transport
