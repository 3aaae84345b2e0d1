#pragma once

// Real sockets and a real event loop, for testing the transport's parts and the whole.

#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <array>

#include "base/clock.h"
#include "check.h"
#include "protocol/http_peer.h"
#include "shm/scoreboard.h"
#include "shm/slot_lifetime.h"
#include "transport/server.h"
#include "wait_for.h"

namespace blade::transport {

using peer::kHalfPost;
using peer::kHttpGet;
using peer::RecordType;
using protocol::Protocol;
using protocol::Violation;
using State = Connection::State;

inline const protocol::Head kOk{200, "", 0, std::nullopt};

inline const protocol::SessionFactories kSessions{peer::Session::Create,
                                                  protocol::http1::Session::Create};

inline bool IsReadable(int fd) {
  pollfd watched{fd, POLLIN, 0};
  return poll(&watched, 1, 0) == 1;
}

// Returns a request's records up to the end of its params.
inline std::string HeadOf(uint16_t id, std::string_view uri, std::string_view method = "GET") {
  const std::string params = peer::Pairs({{"REQUEST_METHOD", method}, {"REQUEST_URI", uri}});
  return peer::Begin(id) + peer::Record(RecordType::kParams, id, params) +
         peer::Record(RecordType::kParams, id);
}

inline std::string RequestOf(uint16_t id, std::string_view uri, std::string_view method = "GET") {
  return HeadOf(id, uri, method) + peer::Record(RecordType::kStdin, id);
}

// The web server's end of a connection.
class Client {
 public:
  explicit Client(Fd socket) : socket_(std::move(socket)) {}

  void Send(std::string_view bytes) const {
    CHECK_EQ(send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL), bytes.size());
  }
  void ShutDown() const { shutdown(socket_.get(), SHUT_WR); }
  void Leave() { socket_.Reset(); }

  const std::string& Received() {
    std::array<char, 65536> buffer{};
    ssize_t size = 0;
    while ((size = recv(socket_.get(), buffer.data(), buffer.size(), MSG_DONTWAIT)) > 0) {
      received_.append(buffer.data(), size);
    }
    closed_ |= size == 0 || errno != EAGAIN;
    return received_;
  }

  bool IsClosed() {
    Received();
    return closed_;
  }

  // Returns the head and body of the reply with that id, or nothing until it has ended.
  std::string Reply(uint16_t id = 1) {
    std::string_view bytes = Received();
    std::string output;
    for (const auto& [header, content] : peer::Decode(bytes)) {
      if (header.id != id) continue;
      if (header.type == RecordType::kEndRequest) return output;
      output += content;
    }
    return "";
  }

  bool Has(std::string_view text, uint16_t id = 1) {
    return Reply(id).find(text) != std::string::npos;
  }

 private:
  Fd socket_;
  std::string received_;
  bool closed_ = false;
};

inline std::pair<Fd, Client> SocketPair() {
  std::array<int, 2> fds{};
  Checked(socketpair(AF_UNIX, SOCK_STREAM, 0, fds.data()), "socketpair");
  return {Fd(fds[0]), Client(Fd(fds[1]))};
}

class Loop {
 public:
  Loop() { uv_loop_init(&loop_); }
  ~Loop() {
    Turn();
    uv_loop_close(&loop_);
  }

  uv_loop_t* get() { return &loop_; }
  void Turn() { uv_run(&loop_, UV_RUN_NOWAIT); }

 private:
  uv_loop_t loop_{};
};

// What an overseer gives its workers.
class Pool {
 public:
  explicit Pool(Protocol protocol = Protocol::kFastCgi) : protocol_(protocol) {
    // An address of this length has the kernel choose an abstract name.
    Checked(bind(listener_.get(), Address(), sizeof(sa_family_t)), "bind");
    Checked(listen(listener_.get(), 128), "listen");
    getsockname(listener_.get(), Address(), &address_size_);
  }

  uint32_t AddWorker() {
    const uint32_t slot = shm::ClaimSlot(segment, shm::Role::kWorker, 0, 1);
    shm::Scoreboard(segment).At(slot).holder.state.Set(shm::ProcessState::kServing);
    return slot;
  }
  // Adds a worker that says it has room, and never takes anything.
  void AddBystander() { shm::WorkerBoard(segment, AddWorker()).SetAvailable(true); }

  Intake::Config IntakeConfig() const { return {{{dup(listener_.get()), protocol_}}, handover}; }

  Client Connect(std::string_view first_bytes = "") {
    Fd socket(::socket(AF_UNIX, SOCK_STREAM, 0));
    Checked(connect(socket.get(), Address(), address_size_), "connect");
    Client client(std::move(socket));
    if (!first_bytes.empty()) client.Send(first_bytes);
    return client;
  }

  bool BellHasRung() const { return IsReadable(handover.bell_fd); }
  // Returns the input that came along with the next connection in the hand-over queue.
  std::optional<std::string> TakeHandedOver() const {
    std::vector<char> buffer(Handover::kBufferSize);
    const auto arrival = handover.Receive(buffer);
    return arrival ? std::optional(std::string(arrival->carried)) : std::nullopt;
  }
  shm::Totals Totals() const { return shm::Scoreboard(segment).Sum(); }

  shm::Segment segment;
  const Handover handover = Handover::Create();

 private:
  sockaddr* Address() { return reinterpret_cast<sockaddr*>(&address_); }

  Protocol protocol_;
  std::array<Fd, 3> owned_{Fd(handover.send_fd), Fd(handover.receive_fd), Fd(handover.bell_fd)};
  Fd listener_{socket(AF_UNIX, SOCK_STREAM, 0)};
  sockaddr_un address_{.sun_family = AF_UNIX, .sun_path = {}};
  socklen_t address_size_ = sizeof address_;
};

}  // namespace blade::transport
