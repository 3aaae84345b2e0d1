#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "transport/balancing/handover.h"
#include "transport/loop/handles.h"

namespace blade::transport {

// Stands in for the workers of a pool that has none. It reads no request: it keeps their idle
// connections open and says when one of those, or a listener, needs a worker.
class DemandWatch {
 public:
  DemandWatch(uv_loop_t* loop, Handover handover);

  // `on_demand` is called once.
  void Arm(std::vector<int> listener_fds, std::function<void()> on_demand);
  // Puts the connections back in the hand-over queue, as fast as workers empty it.
  void Disarm();

 private:
  struct Parked {
    Fd socket;
    protocol::Protocol protocol;
    uint64_t waiting_since;
    std::string carried;
  };

  void Watch(int fd);
  void Unwatch(int fd);
  void Demand();
  void OnEvents();
  bool ParkArrivals();
  void GiveBack();

  std::vector<int> listener_fds_;
  Handover handover_;
  Fd epoll_;
  std::map<int, Parked> parked_;
  std::function<void()> on_demand_;
  ReadWatch events_;
  Timer retry_;
  Timer demand_soon_;
};

}  // namespace blade::transport
