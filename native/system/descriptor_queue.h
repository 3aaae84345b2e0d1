#pragma once

#include <optional>
#include <span>
#include <string_view>

#include "base/fd.h"

namespace blade::system {

// This socket pair carries descriptors between processes, each with a note. It works in both
// directions, and only AwaitNote blocks.
struct DescriptorQueue {
  Fd send;
  Fd receive;
};

DescriptorQueue CreateDescriptorQueue();
// Lets the queue that `send` writes to hold about that many descriptors, from 90 to 550.
void LimitQueue(int send, size_t descriptors);
// Returns whether that queue holds about so many already.
bool HoldsAsManyAs(int send, size_t descriptors);
// Returns whether less than a quarter of a UNIX socket's buffer is in use.
bool HasAmpleRoom(int send);
// Returns how much a socket has sent that its peer has yet to read, as the kernel charges it.
int UnreadOutput(int socket);
// Returns the size of all the notes that wait in the queue.
size_t QueuedBytes(int receive);

// Returns false when the queue is full. The note cannot be empty, as that reads as the queue's end.
// A negative `fd` sends the note alone.
bool SendDescriptor(int queue, int fd, std::string_view note);
// Throws, by errno, unless `is_sent`.
void CheckSent(bool is_sent);

struct ReceivedDescriptor {
  Fd fd;
  std::string_view note;
};

// Returns nothing, with errno set, when the queue is empty or this process has no descriptor free.
std::optional<ReceivedDescriptor> ReceiveDescriptor(int queue, std::span<char> buffer);
// This is like ReceiveDescriptor, but also takes a note that comes alone.
std::optional<ReceivedDescriptor> ReceiveNote(int queue, std::span<char> buffer);
void AwaitNote(int queue);

// Returns a queue that holds `fds`, for a child to inherit in their place. Node's spawn changes the
// flags of what it passes, and every process that has the same descriptor would feel that.
Fd PackDescriptors(std::span<const int> fds);
// Replaces each of `places`, which are copies of that queue, with the next descriptor in the queue.
void UnpackDescriptors(std::span<const int> places);

}  // namespace blade::system
