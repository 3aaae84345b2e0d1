#include "transport/balancing/handover.h"

#include <sys/eventfd.h>

#include <string>

#include "system/descriptor_queue.h"

namespace blade::transport {

Handover Handover::Create() {
  Fd bell(Checked(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "eventfd"));
  system::DescriptorQueue queue = system::CreateDescriptorQueue();
  return {queue.send.Release(), queue.receive.Release(), bell.Release()};
}

bool Handover::Send(int socket, protocol::Protocol protocol, uint64_t waiting_since,
                    std::string_view carried) const {
  std::string note(reinterpret_cast<const char*>(&waiting_since), sizeof waiting_since);
  return system::SendDescriptor(send_fd, socket,
                                note.append(1, static_cast<char>(protocol)).append(carried));
}

std::optional<Handover::Arrival> Handover::Receive(std::span<char> buffer) const {
  auto received = system::ReceiveDescriptor(receive_fd, buffer);
  if (!received) return std::nullopt;
  Arrival arrival{.socket = std::move(received->fd), .carried = received->note};
  const size_t stamp = arrival.carried.copy(reinterpret_cast<char*>(&arrival.waiting_since),
                                            sizeof arrival.waiting_since);
  const bool is_http =
      arrival.carried.substr(stamp).starts_with(static_cast<char>(protocol::Protocol::kHttp));
  if (is_http) arrival.protocol = protocol::Protocol::kHttp;
  arrival.carried.remove_prefix(std::min(stamp + 1, arrival.carried.size()));
  return arrival;
}

void RingBell(int bell_fd) {
  // Nobody reads the count: the bell is watched edge-triggered, and each write is an edge.
  eventfd_write(bell_fd, 1);
}

}  // namespace blade::transport
