#pragma once

#include <optional>
#include <string_view>

#include "shm/worker_board.h"
#include "transport/connection/address_filter.h"

namespace blade::transport {

// Says which worker a client's requests go to, under --sticky. Workers are known by their seats,
// which outlast them.
class StickyRule {
 public:
  static constexpr uint32_t kMostSeats = 64;
  // Its value is the number of a seat. JavaScript sets it.
  static constexpr std::string_view kCookie = "bladefcgi_worker=";

  enum class By : uint8_t { kNothing, kAddress, kCookie };

  struct Config {
    By by = By::kNothing;
    uint32_t own_seat = 0;
    // The X-Forwarded-For of these is believed.
    AddressFilter proxies{};
  };

  StickyRule(Config config, const shm::WorkerBoard& board)
      : config_(std::move(config)), board_(board), turn_(config_.own_seat) {}

  bool is_on() const { return config_.by != By::kNothing; }
  // Returns the seat for a request with these params, or nothing if that is this worker's.
  std::optional<uint32_t> OtherSeatFor(std::string_view params);

 private:
  uint32_t SeatByCookie(std::string_view params, uint64_t seats);
  std::string ClientAddress(std::string_view params) const;

  Config config_;
  const shm::WorkerBoard& board_;
  uint32_t turn_;
};

}  // namespace blade::transport
