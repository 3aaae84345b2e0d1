#include "transport/connection/connection.h"

#include <sys/epoll.h>

#include <algorithm>

#include "base/clock.h"

namespace blade::transport {

using protocol::Request;
using protocol::Session;
using protocol::Violation;

Connection::Connection(ConnectionId id, Fd fd, protocol::Protocol protocol, Origin origin,
                       const Common& common, uint64_t now)
    : id_(id),
      events_(common.events),
      socket_(std::move(fd), common.board, now),
      session_(common.create_session[static_cast<size_t>(protocol)](common.rules, *this)),
      protocol_(protocol),
      origin_(origin) {}

Connection::State Connection::state() const {
  const Session& session = *session_;
  if (session.state() == Session::State::kBroken) return State::kBroken;
  if (session.state() == Session::State::kClosing) return State::kClosing;
  if (in_line_) return State::kInLine;
  if (!session.requests().empty()) return State::kBusy;
  if (session.paused()) return State::kPaused;
  return session.outbox().empty() && !session.PeerIsSending() ? State::kIdle : State::kFinishing;
}

Traffic Connection::traffic() const {
  using enum Traffic::Peer;
  // A peer that has ended its side and left answers our next byte with a reset, which is no news.
  const bool has_reset = socket_.failed() && !socket_.input_ended();
  const Traffic::Peer ended = socket_.peer_shut_down() ? kEnded : kPresent;
  return {socket_.bytes_read(), socket_.bytes_sent() + session_->outbox().size(),
          has_reset ? kReset : ended};
}

bool Connection::CanMove() const {
  return session_->IsBetweenRequests() && session_->unparsed().size() <= kMaxCarried &&
         !is_surplus() && !socket_.failed() && !sent_is_awaited_ && !socket_.sent_ahead();
}

bool Connection::HasWorkLeft() const {
  return in_line_ || std::ranges::any_of(session_->requests(), [](const auto& request) {
           return request->IsWaiting() || (request->is_answered && request->AwaitsInput());
         });
}

bool Connection::WantsInput(size_t high_water) const {
  if (socket_.input_ended() || in_line_ || session_->paused()) return false;
  if (!session_->TakesInput()) return false;
  bool queued_is_full = false;
  bool running_awaits_input = false;
  for (const auto& request : session_->requests()) {
    // A peer that has its reply may leave at once, and the rest of its body must not be lost.
    const bool is_last_chance = request->is_answered && socket_.peer_left();
    const bool is_full =
        request->AwaitsInput() && request->Unread() >= high_water && !is_last_chance;
    if (request->job && is_full) return false;
    queued_is_full |= is_full && request->params_ended;
    running_awaits_input |= request->job && request->AwaitsInput();
  }
  // A request that waits for room under --concurrency must not keep input from one that is running.
  return !queued_is_full || running_awaits_input;
}

uint32_t Connection::WantedEvents(size_t high_water) const {
  const uint32_t output = socket_.full() ? uint32_t{EPOLLOUT} : 0;
  if (WantsInput(high_water)) return output | EPOLLIN | EPOLLRDHUP;
  return socket_.peer_shut_down() ? output : output | EPOLLRDHUP;
}

bool Connection::Read(std::span<char> buffer, uint64_t now) {
  const std::string_view input = socket_.Receive(buffer, now);
  if (!input.empty()) {
    if (app_use_.is_tapped) events_.OnTapped(*this, input);
    session_->Feed(input, now);
  } else if (socket_.input_ended()) {
    session_->EndInput();
  }
  return !input.empty();
}

bool Connection::ReadAhead(std::span<char> buffer, uint64_t now) {
  const std::string_view input = socket_.ReceiveIfAny(buffer, now);
  if (!input.empty()) Stash(input);
  return !input.empty();
}

void Connection::CarryIn(std::string_view input) {
  socket_.NoteCarried(input.size());
  Stash(input);
}

void Connection::Stash(std::string_view input) {
  if (app_use_.is_tapped) events_.OnTapped(*this, input);
  session_->Stash(input);
}

bool Connection::PeeksUnsafeRequest(std::span<char> buffer) const {
  const size_t kept = session_->unparsed().copy(buffer.data(), buffer.size());
  return session_->StartsUnsafeRequest({buffer.data(), kept + socket_.Peek(buffer.subspan(kept))});
}

// TCP tells a close from a half-close only when we write, as a peer that has closed answers with a
// reset. Where the next byte of output is known, it can be sent early without changing the reply.
void Connection::Probe() {
  if (!socket_.peer_shut_down() || socket_.peer_left()) return;
  if (session_->requests().empty() || !session_->outbox().empty()) return;
  if (AnsweredRequest() != nullptr || !socket_.MayProbe()) return;
  if (const auto byte = session_->NextByte()) {
    socket_.SendAhead(*byte);
  } else if (session_->PadOutput()) {
    Flush();
  }
  // A peer on the same host has already answered by now.
  socket_.Poll(MonotonicNow());
}

const Request* Connection::AnsweredRequest() const {
  const auto& requests = session_->requests();
  return requests.size() == 1 && requests.front()->is_answered ? requests.front().get() : nullptr;
}

void Connection::EndOutputIfAnswered() {
  const Request* request = AnsweredRequest();
  if (request != nullptr && !request->keep_connection && session_->outbox().empty()) {
    socket_.EndOutput();
  }
}

void Connection::PrepareReset() {
  // A UNIX socket has no reset, so the bytes that mark the reply as failed must fit in its buffer.
  if (socket_.MakeRoom()) Flush();
  socket_.ResetOnClose();
}

bool Connection::FinishClosing() {
  if (!session_->outbox().empty()) return false;
  const bool more_may_come = session_->PeerIsSending() || session_->may_send_more();
  if (socket_.input_ended() || !more_may_come) return true;
  // After a close, more input would reset the connection, and the peer would lose the reply.
  socket_.EndOutput();
  return false;
}

void Connection::EnterLine(uint64_t key) {
  in_line_ = true;
  waiting_since_ = key;
}

void Connection::NoteIfEnding() {
  const bool is_ending =
      session_->AwaitsReset() || session_->AwaitsVerdict() || Is(State::kClosing);
  if (is_ending && ending_since_ == 0) ending_since_ = MonotonicNow();
}

Session::Admission Connection::Admit(std::string_view unparsed) {
  return events_.Admit(*this, unparsed);
}
void Connection::OnReady(Request& request) { events_.OnReady(*this, request); }
void Connection::OnInput(Request& request) { events_.OnInput(request); }
void Connection::OnViolation(Violation violation) { events_.OnViolation(violation); }

void Connection::OnLost(Request& request, std::optional<Violation> cause) {
  events_.OnLost(request, cause);
}

}  // namespace blade::transport
