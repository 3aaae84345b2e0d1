// Preloaded into a pool, to make epoll misbehave as the variable EPOLL_FAULT says:
//   full          the addon cannot add a listener or the like while the file `full` exists
//   other-libuv   what libuv stores in an epoll set is no longer a descriptor's number
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

static const uint64_t kDisguise = 0x5a5a5a5a;

static int IsFault(const char* name) { return strcmp(getenv("EPOLL_FAULT"), name) == 0; }

static int IsAddon(void* address) {
  Dl_info found;
  return dladdr(address, &found) != 0 && strstr(found.dli_fname, "bladefcgi.node") != NULL;
}

// Through io_uring, libuv would get round the functions below.
__attribute__((constructor)) static void HideIoUring(void) {
  struct sock_filter steps[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_io_uring_setup, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | ENOSYS),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
  };
  const struct sock_fprog filter = {sizeof steps / sizeof steps[0], steps};
  prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
  prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter);
}

int epoll_ctl(int set, int operation, int fd, struct epoll_event* given) {
  struct epoll_event event = given != NULL ? *given : (struct epoll_event){0};
  const int is_addon = IsAddon(__builtin_return_address(0));
  if (IsFault("other-libuv") && !is_addon) event.data.u64 ^= kDisguise;
  if (IsFault("full") && (event.events & EPOLLEXCLUSIVE) != 0 && access("full", F_OK) == 0) {
    errno = ENOSPC;
    return -1;
  }
  return (int)syscall(SYS_epoll_ctl, set, operation, fd, &event);
}

// Only libuv calls this one.
int epoll_pwait(int set, struct epoll_event* events, int most, int timeout, const sigset_t* mask) {
  const int count = (int)syscall(SYS_epoll_pwait, set, events, most, timeout, mask, 8);
  for (int i = 0; i < count && IsFault("other-libuv"); ++i) events[i].data.u64 ^= kDisguise;
  return count;
}
