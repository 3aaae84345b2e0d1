#include "protocol/session.h"

#include <algorithm>

namespace blade::protocol {

void Session::Break(std::optional<Violation> cause) {
  const auto is_answering = [](const auto& request) { return request->status != 0; };
  if (cause && std::ranges::any_of(requests_, is_answering)) outbox_.AppendRaw(View(kPoison));
  for (const auto& request : requests_) host_.OnLost(*request, cause);
  Forget();
  std::string().swap(unparsed_);
  holding_ = false;
  state_ = fate_ = State::kBroken;
}

void Session::EndInput() {
  if (AwaitsInput()) return Break(std::nullopt);
  if (fate_ == State::kOpen) fate_ = State::kClosing;
  if (requests_.empty()) state_ = fate_;
}

Request* Session::Find(uint16_t id) const {
  const auto found = std::ranges::find(requests_, id, &Request::id);
  return found == requests_.end() ? nullptr : found->get();
}

bool Session::AwaitsInput() const {
  return std::ranges::any_of(requests_, [](const auto& request) { return request->AwaitsInput(); });
}

bool Session::PeerIsSending() const {
  return draining_input_ || !reader_.AtBoundary() || (!unparsed_.empty() && !holding_);
}

bool Session::IsPortable() const {
  return state_ == State::kOpen && requests_.empty() && outbox_.empty() && reader_.AtBoundary();
}

size_t Session::Footprint() const {
  size_t bytes = unparsed_.capacity() + outbox_.footprint();
  for (const auto& request : requests_) bytes += request->Footprint();
  return bytes;
}

}  // namespace blade::protocol
