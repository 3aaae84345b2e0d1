#include "system/processes.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <uv.h>

#include <algorithm>
#include <csignal>

#include "base/fd.h"

namespace blade::system {

void DieWithParent(int lifeline) {
  // The thread outlasts this call. Its copy of the descriptor is one that no app knows of.
  static pollfd watched{};
  watched.fd = Checked(fcntl(lifeline, F_DUPFD_CLOEXEC, 0), "fcntl");
  const auto wait = [](void* /*nothing*/) {
    while (poll(&watched, 1, -1) < 1) continue;
    kill(-getpid(), SIGKILL);
    kill(getpid(), SIGKILL);
  };
  uv_thread_t thread{};
  if (const int error = uv_thread_create(&thread, wait, nullptr)) {
    throw std::system_error(-error, std::generic_category(), "uv_thread_create");
  }
  // A stopped process has to run again before its thread can act.
  Checked(prctl(PR_SET_PDEATHSIG, SIGCONT), "prctl");
}

std::optional<int> Reap(pid_t child) {
  int status = 0;
  return waitpid(child, &status, WNOHANG) == 0 ? std::nullopt : std::optional(status);
}

void ReapOrphans(std::span<const pid_t> own) {
  for (;;) {
    siginfo_t dead{};
    if (waitid(P_ALL, 0, &dead, WEXITED | WNOHANG | WNOWAIT) < 0 || dead.si_pid == 0) return;
    if (std::find(own.begin(), own.end(), dead.si_pid) != own.end()) return;
    waitpid(dead.si_pid, nullptr, WNOHANG);
  }
}

}  // namespace blade::system
