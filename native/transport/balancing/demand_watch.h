#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "system/descriptor_reserve.h"
#include "transport/balancing/handover.h"
#include "transport/loop/handles.h"

namespace blade::transport {

// Holds connections in the overseer, and reads no request. While it is armed it stands in for the
// workers of a pool that has none: it keeps their idle connections open, and says when one of
// those, or a listener, needs a worker. Otherwise it puts what it holds in the hand-over queue, as
// fast as workers empty that.
class DemandWatch {
 public:
  struct Held {
    Fd socket;
    // It came out of a queue with this, and goes back with it.
    std::string note;
  };

  DemandWatch(uv_loop_t* loop, Handover handover);

  // `on_demand` is called once.
  void Arm(std::vector<int> listener_fds, std::function<void()> on_demand);
  void Disarm();
  // These two are for a watch that is not armed. The first moves what is in a seat's inbox to the
  // hand-over queue, until that is full.
  void EmptyInbox(int inbox);
  void GiveBack(Held connection);

  const std::map<int, Held>& held() const { return held_; }

 private:
  void Watch(int fd);
  void Unwatch(int fd);
  void Demand();
  void OnEvents();
  bool HoldArrivals();
  bool Send(const Held& connection) const;
  void GiveAllBack();

  std::vector<int> listener_fds_;
  Handover handover_;
  Fd epoll_;
  std::map<int, Held> held_;
  system::DescriptorReserve reserve_;
  std::function<void()> on_demand_;
  ReadWatch events_;
  Timer retry_;
  Timer demand_soon_;
};

}  // namespace blade::transport
