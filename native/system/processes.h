#pragma once

#include <sys/types.h>

#include <span>

namespace blade::system {

void DieWithParent();

// Reaps dead children, and stops at the first of `own`: libuv must collect those itself.
void ReapOrphans(std::span<const pid_t> own);

}  // namespace blade::system
