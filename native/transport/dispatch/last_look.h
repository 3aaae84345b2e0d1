#pragma once

#include "transport/upkeep/settler.h"

namespace blade::transport {

// Checks, just before the app gets a request, that it is still in time and still wanted.
class LastLook {
 public:
  LastLook(uint64_t queue_timeout, Scheduler& scheduler, Reader& reader, Settler& settler)
      : queue_timeout_(queue_timeout), scheduler_(scheduler), reader_(reader), settler_(settler) {}

  // If this returns false, the request has been ended or put back.
  bool ShouldRun(Connection& connection, protocol::Request& request, uint64_t now);

 private:
  bool Passes(Connection& connection, protocol::Request& request, uint64_t now);

  uint64_t queue_timeout_;
  Scheduler& scheduler_;
  Reader& reader_;
  Settler& settler_;
};

}  // namespace blade::transport
