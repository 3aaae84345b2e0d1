#include "shm/segment.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include <stdexcept>

#include "base/clock.h"

namespace blade::shm {
namespace {

// The first release wrote the constant alone, so adding kOldestLayout tells its segments apart.
constexpr uint64_t kMagic = 0x626c'6164'6566'6301 + kOldestLayout;

}  // namespace

Segment::Segment()
    // This uses syscall, as glibc has had a wrapper only since 2.27.
    : created_(Checked(
          static_cast<int>(syscall(SYS_memfd_create, "bladefcgi", MFD_CLOEXEC | MFD_ALLOW_SEALING)),
          "memfd_create")),
      fd_(created_.get()) {
  GrowTo(sizeof(Layout));
  // A child that truncated the file would end all the others with SIGBUS.
  Checked(fcntl(fd_, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_SEAL), "fcntl");
  Map();
  layout_->magic = kMagic;
  scoreboard().pool.started_epoch_ms.Set(EpochMilliseconds());
}

Segment::Segment(int fd, bool is_known) : fd_(fd) {
  uint64_t magic = 0;
  if (!is_known && (pread(fd, &magic, sizeof magic, 0) != sizeof magic || magic != kMagic)) {
    throw std::runtime_error(
        "the descriptor is not the shared memory of this version of bladefcgi; "
        "after an upgrade, restart the pool instead of reloading it");
  }
  GrowTo(sizeof(Layout));
  Map();
  if (is_known) layout_->magic = kMagic;
}

Segment::~Segment() { munmap(layout_, sizeof(Layout)); }

void Segment::GrowTo(uint64_t bytes) const {
  const auto size = static_cast<off_t>(bytes);
  // The file cannot shrink, so this fails harmlessly if another process has grown it further.
  const auto is_short = [&] { return lseek(fd_, 0, SEEK_END) < size; };
  if (is_short() && ftruncate(fd_, size) != 0 && is_short()) {
    Checked(-1, "cannot size the shared memory (is ulimit -f set?)");
  }
}

void Segment::Map() {
  void* memory = mmap(nullptr, sizeof(Layout), PROT_READ | PROT_WRITE, MAP_SHARED, fd_, 0);
  if (memory == MAP_FAILED) Checked(-1, "cannot map the shared memory (is ulimit -v set?)");
  // A core dump would otherwise allocate every untouched page.
  madvise(memory, sizeof(Layout), MADV_DONTDUMP);
  layout_ = static_cast<Layout*>(memory);
}

uint64_t EpochMilliseconds() {
  timespec now{};
  clock_gettime(CLOCK_REALTIME, &now);
  return static_cast<uint64_t>(now.tv_sec) * 1000 +
         static_cast<uint64_t>(now.tv_nsec) / kMillisecond;
}

}  // namespace blade::shm
