#pragma once

#include <sys/types.h>

#include <optional>
#include <span>

namespace blade::system {

// Kills this process and its group once the other end of the socket `lifeline` is closed. A thread
// waits for that, so it works while the event loop is blocked, and after a setuid, which would
// cancel the kernel's own signal for a parent's death.
void DieWithParent(int lifeline);

// Reaps a child that libuv does not know, if it has ended, and returns its status as wait(2) does.
std::optional<int> Reap(pid_t child);

// Reaps dead children, and stops at the first of `own`: libuv must collect those itself.
void ReapOrphans(std::span<const pid_t> own);

}  // namespace blade::system
