#include <cerrno>

#include "system/execute.h"

// Node unblocks every signal as it starts, long before a script can have handlers, so a second HUP
// would kill a new overseer. That overseer alone has this addon in LD_PRELOAD, and only there does
// this function take the place of the C library's.
// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name,readability-identifier-naming)
extern "C" [[gnu::visibility("default")]] int pthread_sigmask(int how, const sigset_t* set,
                                                              sigset_t* before) {
  if (set == nullptr) return sigprocmask(how, nullptr, before) == 0 ? 0 : errno;
  const sigset_t changed = blade::system::KeepingSignalsHeld(how, *set);
  return sigprocmask(how, &changed, before) == 0 ? 0 : errno;
}
