#pragma once

#include "transport/upkeep/settler.h"

namespace blade::transport {

// Makes a job of each ready request, after checking that it is still in time and still wanted.
class Starter {
 public:
  Starter(uv_loop_t* loop, const protocol::Rules& rules, uint64_t queue_timeout, Jobs& jobs,
          Scheduler& scheduler, Reader& reader, Settler& settler)
      : loop_(loop),
        rules_(rules),
        queue_timeout_(queue_timeout),
        jobs_(jobs),
        scheduler_(scheduler),
        reader_(reader),
        settler_(settler) {}

  // Takes the next ready request. If this returns null, the request has been ended or put back.
  const Job* StartNext(uint64_t now);

 private:
  bool IsStillWanted(Connection& connection, protocol::Request& request, uint64_t now);

  uv_loop_t* loop_;
  const protocol::Rules& rules_;
  uint64_t queue_timeout_;
  Jobs& jobs_;
  Scheduler& scheduler_;
  Reader& reader_;
  Settler& settler_;
};

}  // namespace blade::transport
