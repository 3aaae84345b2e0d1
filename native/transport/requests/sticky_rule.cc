#include "transport/requests/sticky_rule.h"

#include "protocol/http_text.h"
#include "protocol/params.h"

namespace blade::transport {
namespace {

bool IsAmong(uint64_t seat, uint64_t seats) {
  return seat < StickyRule::kMostSeats && (seats >> seat & 1) != 0;
}

// Returns all the values of a param, joined with `separator`.
std::string ValuesOf(std::string_view params, std::string_view name, char separator) {
  std::string values;
  protocol::ParamReader reader(params);
  for (protocol::Param param; reader.Next(param);) {
    if (param.name != name) continue;
    if (!values.empty()) values += separator;
    values += param.value;
  }
  return values;
}

std::string TakeLastItem(std::string& list) {
  const size_t start = list.rfind(',') + 1;
  std::string item(protocol::Trimmed(std::string_view(list).substr(start)));
  list.resize(start == 0 ? 0 : start - 1);
  return item;
}

// Some proxies add the client's port, which differs between its connections.
std::string WithoutPort(const std::string& address) {
  if (address.starts_with('[')) return address.substr(1, address.find(']') - 1);
  return address.find(':') == address.rfind(':') ? address.substr(0, address.find(':')) : address;
}

uint64_t Scramble(uint64_t bits) {
  for (int round = 0; round < 3; ++round) bits = (bits ^ bits >> 31) * 0x9e3779b97f4a7c15;
  return bits;
}

// Each client ranks the seats in an order of its own, and takes the first that exists. So a seat
// that comes or goes moves only the clients that it gains or had.
uint32_t SeatByRank(std::string_view client, uint64_t seats) {
  uint64_t hash = 0;
  for (const char byte : client) hash = Scramble(hash + static_cast<uint8_t>(byte));
  uint32_t best = 0;
  uint64_t best_rank = 0;
  for (uint32_t seat = 0; seat < StickyRule::kMostSeats && seats >> seat != 0; ++seat) {
    const uint64_t rank = IsAmong(seat, seats) ? Scramble(hash + seat + 1) | 1 : 0;
    if (rank > best_rank) {
      best = seat;
      best_rank = rank;
    }
  }
  return best;
}

}  // namespace

std::optional<uint32_t> StickyRule::OtherSeatFor(std::string_view params) {
  const uint64_t seats = board_.StickySeats();
  if (seats == 0) return std::nullopt;
  const uint32_t seat = config_.by == By::kCookie ? SeatByCookie(params, seats)
                                                  : SeatByRank(ClientAddress(params), seats);
  return seat == config_.own_seat ? std::nullopt : std::optional(seat);
}

// New clients go to the seats in turn, since one worker may well accept them all.
uint32_t StickyRule::SeatByCookie(std::string_view params, uint64_t seats) {
  const std::string cookies = ValuesOf(params, "HTTP_COOKIE", ';');
  for (std::string_view rest = cookies; !rest.empty();) {
    const std::string_view cookie = protocol::TakeItem(rest, ';');
    if (!cookie.starts_with(kCookie)) continue;
    const auto seat = protocol::ParseDecimal(cookie.substr(kCookie.size()));
    if (seat && IsAmong(*seat, seats)) return static_cast<uint32_t>(*seat);
  }
  turn_ = (turn_ + 1) % kMostSeats;
  while (!IsAmong(turn_, seats)) turn_ = (turn_ + 1) % kMostSeats;
  return turn_;
}

// This finds the address that lib/request/params gives the app. A site's key needs no check here,
// as a request with a wrong one is refused wherever it goes.
std::string StickyRule::ClientAddress(std::string_view params) const {
  std::string forwarded = ValuesOf(params, "HTTP_X_FORWARDED_FOR", ',');
  std::string remote = ValuesOf(params, "REMOTE_ADDR", ',');
  std::string address = TakeLastItem(remote);
  const std::string site = ValuesOf(params, "HTTP_BLADEFCGI_SITE", ' ');
  const bool has_keyed_host = ValuesOf(params, "HTTP_HOST", ',').ends_with(".bladefcgi-site");
  if ((has_keyed_host || !site.empty()) &&
      ValuesOf(params, "SERVER_SOFTWARE", ',') == "bladefcgi") {
    std::string_view words = site;
    for (int word = 0; word < 3; ++word) address = protocol::TakeItem(words, ' ');
    if (has_keyed_host || address.empty()) address = WithoutPort(TakeLastItem(forwarded));
  }
  while (!forwarded.empty() && config_.proxies.Lists(address)) {
    address = WithoutPort(TakeLastItem(forwarded));
  }
  return address.starts_with("::ffff:") ? address.substr(address.rfind(':') + 1) : address;
}

}  // namespace blade::transport
