#include "system/processes.h"

#include <sys/prctl.h>
#include <sys/wait.h>

#include <algorithm>
#include <csignal>

#include "base/fd.h"

namespace blade::system {

void DieWithParent() { Checked(prctl(PR_SET_PDEATHSIG, SIGKILL), "prctl"); }

void ReapOrphans(std::span<const pid_t> own) {
  for (;;) {
    siginfo_t dead{};
    if (waitid(P_ALL, 0, &dead, WEXITED | WNOHANG | WNOWAIT) < 0 || dead.si_pid == 0) return;
    if (std::find(own.begin(), own.end(), dead.si_pid) != own.end()) return;
    waitpid(dead.si_pid, nullptr, WNOHANG);
  }
}

}  // namespace blade::system
