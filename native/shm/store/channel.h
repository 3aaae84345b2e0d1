#pragma once

#include <memory>
#include <vector>

#include "shm/store/region.h"
#include "shm/store/value.h"

namespace blade::shm {

// Carries messages to every process. Each slot has a ring that only its holder writes, so no
// publisher meets another, and one that dies has either published a message or not. A ring is
// overwritten whoever has yet to read it, so a reader checks the tail after it has copied a
// message.
//
// A message is its number, its shape and its words. The next number is written with it.
class Channel {
 public:
  static constexpr size_t kRingBytes = 4 * kMebibyte;
  static constexpr size_t kLargestMessage = kMebibyte;

  Channel(const Segment& segment, const Region& region, uint32_t slot);

  void Publish(const Value& message);

  // Reads the messages that are published from its making on.
  class Subscription {
   public:
    explicit Subscription(Channel& channel);

    // Returns false if there is no message. The slot's futex is then woken for the next.
    bool Receive(Value& message);
    // Returns how many messages have been overwritten unread since the last call.
    uint64_t TakeMissed() { return std::exchange(missed_, 0); }

   private:
    struct Cursor {
      uint64_t position = 0;
      uint64_t number = 0;
    };
    bool ReceiveAny(Value& message);
    bool ReceiveFrom(uint32_t slot, Value& message);

    Channel& channel_;
    std::vector<Cursor> cursors_;
    uint32_t next_slot_ = 0;
    uint64_t missed_ = 0;
  };

 private:
  static constexpr size_t kRingWords = kRingBytes / sizeof(uint64_t);

  // Positions count words, and never wrap.
  struct Member {
    alignas(kCacheLine) Word head;
    Word tail;
    // The holder raises this each time that it has read all and wants to be woken.
    alignas(kCacheLine) Word naps;
  };
  struct Header {
    std::array<Member, kMaxSlots> members;
  };
  // The header has the room of one more ring, in front of the others.
  static_assert(sizeof(Header) <= kRingBytes && (kMaxSlots + 1) * kRingBytes <= Region::kRoom);

  struct Ring {
    Cell<uint64_t>& operator[](uint64_t position) const { return words[position % kRingWords]; }
    Cell<uint64_t>* words;
  };

  Member& MemberAt(uint32_t slot) const { return header_.At<Header>()->members.at(slot); }
  Ring RingOf(uint32_t slot);
  void WakeSubscribers();

  const Segment& segment_;
  uint64_t offset_;
  uint32_t slot_;
  Mapping header_;
  // A ring is mapped at its first use.
  std::vector<std::unique_ptr<Mapping>> rings_;
  // This publisher has ended these naps already. It keeps that to itself, as it may die at any
  // time.
  std::vector<uint64_t> ended_naps_;
};

}  // namespace blade::shm
