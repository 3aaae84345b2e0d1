#pragma once

#include <sys/prctl.h>
#include <sys/wait.h>

#include <csignal>

#include "base/clock.h"
#include "check.h"
#include "shm/slot_lifetime.h"
#include "wait_for.h"

namespace blade::shm {

inline uint32_t NewWorker(const Segment& segment, uint32_t generation = 1) {
  return ClaimSlot(segment, Role::kWorker, 0, generation);
}

// A child process that is killed, at the latest, with its handle.
class Process {
 public:
  template <typename Body>
  explicit Process(const Body& body) : pid_(Checked(fork(), "fork")) {
    if (pid_ != 0) return;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    try {
      body();
    } catch (...) {
      _exit(1);
    }
    _exit(0);
  }
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process() {
    if (pid_ > 0) Kill();
  }

  pid_t pid() const { return pid_; }

  // False if it had ended by itself.
  bool Kill() {
    kill(pid_, SIGKILL);
    int status = 0;
    waitpid(std::exchange(pid_, -1), &status, 0);
    return WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL;
  }

  void Stop() const {
    kill(pid_, SIGSTOP);
    waitpid(pid_, nullptr, WUNTRACED);
  }
  void Continue() const { kill(pid_, SIGCONT); }

 private:
  pid_t pid_;
};

}  // namespace blade::shm
