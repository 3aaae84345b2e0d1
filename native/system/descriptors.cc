#include "system/descriptors.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include <array>

namespace blade::system {

void ReplaceWithNull(int fd) {
  const Fd null(Checked(open("/dev/null", O_RDWR | O_CLOEXEC), "open /dev/null"));
  Checked(dup3(null.get(), fd, fd > STDERR_FILENO ? O_CLOEXEC : 0), "dup3");
}

void SetCloseOnExec(int fd) { Checked(fcntl(fd, F_SETFD, FD_CLOEXEC), "fcntl"); }

Pipe CreatePipe() {
  std::array<int, 2> ends{};
  Checked(pipe2(ends.data(), O_CLOEXEC), "pipe2");
  return {Fd(ends[0]), Fd(ends[1])};
}

Fd CreateMemoryFile() {
  return Fd(Checked(static_cast<int>(syscall(SYS_memfd_create, "bladefcgi", MFD_CLOEXEC)),
                    "memfd_create"));
}

bool TryLock(int fd) {
  const int result = flock(fd, LOCK_EX | LOCK_NB);
  if (result < 0 && errno == EWOULDBLOCK) return false;
  Checked(result, "flock");
  return true;
}

}  // namespace blade::system
