#include "system/execute.h"

#include <fcntl.h>
#include <sys/syscall.h>

#include <array>
#include <atomic>
#include <optional>

#include "base/fd.h"

namespace blade::system {
namespace {

constexpr std::array kHeldSignals{SIGHUP,  SIGINT,  SIGQUIT, SIGTERM,
                                  SIGUSR1, SIGUSR2, SIGTTIN, SIGTTOU};

// These two need no constructor to run, since Node calls KeepingSignalsHeld before it loads any
// addon.
std::atomic<bool> signals_released = false;
std::optional<std::array<struct sigaction, kHeldSignals.size()>> handlers_before;

void MaskHeldSignals(int how) {
  sigset_t set{};
  sigemptyset(&set);
  for (const int signal : kHeldSignals) sigaddset(&set, signal);
  sigprocmask(how, &set, nullptr);
}

// Only the main thread's pending signals outlast an exec, and its id is the process's.
void PassToMainThread(int signal) { syscall(SYS_tgkill, getpid(), getpid(), signal); }

std::vector<char*> Pointers(std::vector<std::string>& texts) {
  std::vector<char*> pointers;
  pointers.reserve(texts.size() + 1);
  for (std::string& text : texts) pointers.push_back(text.data());
  pointers.push_back(nullptr);
  return pointers;
}

}  // namespace

void HoldSignals() {
  MaskHeldSignals(SIG_BLOCK);
  struct sigaction pass {};
  pass.sa_handler = PassToMainThread;
  pass.sa_flags = SA_RESTART;
  auto& before = handlers_before.emplace();
  for (size_t i = 0; i < kHeldSignals.size(); ++i) sigaction(kHeldSignals[i], &pass, &before[i]);
}

void ReleaseSignals() {
  for (size_t i = 0; handlers_before && i < kHeldSignals.size(); ++i) {
    sigaction(kHeldSignals[i], &(*handlers_before)[i], nullptr);
  }
  handlers_before.reset();
  signals_released = true;
  MaskHeldSignals(SIG_UNBLOCK);
}

sigset_t KeepingSignalsHeld(int how, sigset_t set) {
  if (signals_released) return set;
  const auto change = how == SIG_UNBLOCK ? sigdelset : sigaddset;
  for (const int signal : kHeldSignals) change(&set, signal);
  return set;
}

void Execute(const std::string& path, std::vector<std::string> arguments,
             std::vector<std::string> environment, std::span<const int> kept) {
  for (const int fd : kept) fcntl(fd, F_SETFD, 0);
  execve(path.c_str(), Pointers(arguments).data(), Pointers(environment).data());
  const int error = errno;
  for (const int fd : kept) fcntl(fd, F_SETFD, FD_CLOEXEC);
  throw std::system_error(error, std::generic_category(), "cannot run " + path);
}

}  // namespace blade::system
