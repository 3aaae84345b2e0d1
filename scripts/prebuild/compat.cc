// Stands in for what today's headers call and the oldest supported libraries lack. It is linked
// into the prebuilt addons only, which export none of it.

#include <sys/syscall.h>

#include <new>

extern "C" {

// Declared here, since the system's headers would give these names other types or aliases.
long syscall(long number, ...) noexcept;
int fcntl(int fd, int command, ...);

// Tells shared_ptr that it needs atomic counts, which under Node it always does.
char __libc_single_threaded = 0;

int fcntl64(int fd, int command, void* argument) { return fcntl(fd, command, argument); }
long fstat64(int fd, void* status) { return syscall(SYS_fstat, fd, status); }
long memfd_create(const char* name, unsigned flags) {
  return syscall(SYS_memfd_create, name, flags);
}

// std::_Sp_make_shared_tag::_S_eq, which only code from GCC 7 or older needs to be true.
bool _ZNSt19_Sp_make_shared_tag5_S_eqERKSt9type_info(const void*) { return false; }

}  // extern "C"

namespace std {

[[noreturn]] void __throw_bad_array_new_length() { throw bad_array_new_length(); }

}  // namespace std
