// An LD_AUDIT library that counts the addon's calls into JavaScript, and JavaScript's into the
// addon (each of which starts with napi_get_cb_info), in the file that CROSSINGS_FILE names.
#define _GNU_SOURCE
#include <fcntl.h>
#include <link.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

typedef int (*Call)(void*, void*, void*, void*, void*, void*, void*);

static uint64_t* counts;

#define COUNTED(name, counter)                                                               \
  static Call real_##name;                                                                   \
  static int counted_##name(void* a, void* b, void* c, void* d, void* e, void* f, void* g) { \
    __atomic_add_fetch(&counts[counter], 1, __ATOMIC_RELAXED);                               \
    return real_##name(a, b, c, d, e, f, g);                                                 \
  }

COUNTED(napi_make_callback, 0)
COUNTED(napi_call_function, 0)
COUNTED(napi_get_cb_info, 1)

unsigned la_version(unsigned version) {
  const char* path = getenv("CROSSINGS_FILE");
  const int fd = path ? open(path, O_RDWR) : -1;
  if (fd < 0) return 0;
  counts = mmap(NULL, 2 * sizeof *counts, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
  close(fd);
  return counts == MAP_FAILED ? 0 : version;
}

unsigned la_objopen(struct link_map* map, Lmid_t namespace, uintptr_t* cookie) {
  return strstr(map->l_name, "bladefcgi.node") ? LA_FLG_BINDFROM : LA_FLG_BINDTO;
}

#define REDIRECT(name)                    \
  if (strcmp(wanted, #name) == 0) {       \
    real_##name = (Call)symbol->st_value; \
    return (uintptr_t)counted_##name;     \
  }

uintptr_t la_symbind64(Elf64_Sym* symbol, unsigned index, uintptr_t* from, uintptr_t* to,
                       unsigned* flags, const char* wanted) {
  REDIRECT(napi_make_callback)
  REDIRECT(napi_call_function)
  REDIRECT(napi_get_cb_info)
  return symbol->st_value;
}
