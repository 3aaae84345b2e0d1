#include "shm/store/channel.h"

#include <stdexcept>

namespace blade::shm {
namespace {

uint64_t WordsOfMessage(uint64_t shape) {
  return 2 + Value::WordsFor(Value::SizeOf(static_cast<uint32_t>(shape)));
}

}  // namespace

Channel::Channel(const Segment& segment, const Region& region, uint32_t slot)
    : segment_(segment),
      offset_(region.offset),
      slot_(slot),
      header_(segment, region.offset, sizeof(Header)) {}

Channel::Ring Channel::RingOf(uint32_t slot) {
  if (slot >= rings_.size()) rings_.resize(slot + 1);
  if (!rings_[slot]) {
    const uint64_t offset = offset_ + (slot + 1) * kRingBytes;
    rings_[slot] = std::make_unique<Mapping>(segment_, offset, kRingBytes);
  }
  return {rings_[slot]->At<Cell<uint64_t>>()};
}

void Channel::Publish(const Value& message) {
  if (message.size() > kLargestMessage) throw std::length_error("too large");
  Member& own = MemberAt(slot_);
  const Ring ring = RingOf(slot_);
  const uint64_t head = own.head;
  const uint64_t end = head + WordsOfMessage(message.shape());
  uint64_t tail = own.tail;
  while (tail < head && end - tail >= kRingWords) tail += WordsOfMessage(ring[tail + 1].Get());
  own.tail.store(std::min(tail, head), std::memory_order_release);

  uint64_t at = head + 1;
  ring[at++].Set(message.shape());
  for (const uint64_t word : message.words()) ring[at++].Set(word);
  ring[end].Set(ring[head].Get() + 1);
  own.head = end;
  WakeSubscribers();
}

void Channel::WakeSubscribers() {
  ended_naps_.resize(segment_.scoreboard().SlotsInUse());
  for (uint32_t slot = 0; slot < ended_naps_.size(); ++slot) {
    const uint64_t nap = MemberAt(slot).naps;
    if (std::exchange(ended_naps_[slot], nap) != nap) segment_.shared().futexes[slot].Wake();
  }
}

Channel::Subscription::Subscription(Channel& channel)
    : channel_(channel), cursors_(channel.segment_.scoreboard().SlotsInUse()) {
  ++channel.MemberAt(channel.slot_).naps;
  for (uint32_t slot = 0; slot < cursors_.size(); ++slot) {
    const Member& member = channel.MemberAt(slot);
    auto& [position, number] = cursors_[slot];
    do {
      position = member.head;
      if (position != 0) number = channel.RingOf(slot)[position].Get();
    } while (member.tail > position && member.head != position);
  }
}

bool Channel::Subscription::Receive(Value& message) {
  if (ReceiveAny(message)) return true;
  // A publisher either sees this, or has published before the second look.
  ++channel_.MemberAt(channel_.slot_).naps;
  return ReceiveAny(message);
}

// The publishers take turns, so that a busy one does not hide the others.
bool Channel::Subscription::ReceiveAny(Value& message) {
  cursors_.resize(channel_.segment_.scoreboard().SlotsInUse());
  for (size_t asked = 0; asked < cursors_.size(); ++asked) {
    if (next_slot_ >= cursors_.size()) next_slot_ = 0;
    if (ReceiveFrom(next_slot_++, message)) return true;
  }
  return false;
}

bool Channel::Subscription::ReceiveFrom(uint32_t slot, Value& message) {
  const Member& member = channel_.MemberAt(slot);
  Cursor& cursor = cursors_[slot];
  const uint64_t position = std::max<uint64_t>(cursor.position, member.tail);
  if (position >= member.head) return false;
  const Ring ring = channel_.RingOf(slot);
  const uint64_t number = ring[position].Get();
  const auto shape = static_cast<uint32_t>(ring[position + 1].Get());
  if (Value::SizeOf(shape) > kLargestMessage) return false;
  message.Reset(shape);
  uint64_t at = position + 2;
  for (uint64_t& word : message.words()) word = ring[at++].Get();
  // The publisher is overwriting it, and wakes this process when it has finished.
  if (member.tail > position) return false;
  missed_ += number - cursor.number;
  cursor = {at, number + 1};
  return true;
}

}  // namespace blade::shm
