#pragma once

#include <optional>
#include <span>
#include <string_view>

#include "base/fd.h"

namespace blade::system {

// A socket pair that carries descriptors between processes, each with a note. No call blocks.
struct DescriptorQueue {
  Fd send;
  Fd receive;
};

DescriptorQueue CreateDescriptorQueue();

// Returns false when the queue is full. The note cannot be empty, as that reads as the queue's end.
bool SendDescriptor(int queue, int fd, std::string_view note);

struct ReceivedDescriptor {
  Fd fd;
  std::string_view note;
};

// Returns nothing, with errno set, when the queue is empty or this process has no descriptor free.
std::optional<ReceivedDescriptor> ReceiveDescriptor(int queue, std::span<char> buffer);

// A queue that holds `fds`, for a child to inherit in their place. Node's spawn changes the flags
// of what it passes, and every process that has the same descriptor would feel that.
Fd PackDescriptors(std::span<const int> fds);
// Each of `places` is a copy of that queue, and becomes the descriptor that it stands for.
void UnpackDescriptors(std::span<const int> places);

}  // namespace blade::system
