#pragma once

#include "base/fd.h"

namespace blade::system {

struct Pipe {
  Fd read;
  Fd write;
};

void ReplaceWithNull(int fd);
void SetCloseOnExec(int fd);
Pipe CreatePipe();

Fd CreateMemoryFile();
bool TryLock(int fd);

}  // namespace blade::system
