#include "system/rights.h"

#include <endian.h>
#include <sys/fsuid.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/xattr.h>

#include <algorithm>
#include <cstdint>
#include <cstring>

#include "base/fd.h"

namespace blade::system {
namespace {

int Capabilities(long call, __user_cap_data_struct* sets) {
  __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3, .pid = 0};
  return static_cast<int>(syscall(call, &header, sets));
}

// The C library's setgroups would change every thread.
void SetThreadGroups(std::span<const gid_t> groups) {
#ifdef SYS_setgroups32
  syscall(SYS_setgroups32, groups.size(), groups.data());
#else
  syscall(SYS_setgroups, groups.size(), groups.data());
#endif
}

// The kernel gives a list as a version number and then these, in little-endian order.
struct AclEntry {
  static constexpr uint16_t kUser = 2;
  static constexpr uint16_t kGroup = 8;
  static constexpr uint16_t kWrite = 2;
  uint16_t tag;
  uint16_t permissions;
  uint32_t id;
};

}  // namespace

FileRights::FileRights(uid_t uid, gid_t gid)
    : groups_(static_cast<size_t>(Checked(getgroups(0, nullptr), "getgroups"))),
      dumpable_(prctl(PR_GET_DUMPABLE)) {
  Checked(getgroups(static_cast<int>(groups_.size()), groups_.data()), "getgroups");
  Checked(Capabilities(SYS_capget, capabilities_.data()), "capget");
  prctl(PR_GET_PDEATHSIG, &death_signal_);

  // Where this is forbidden, the children keep the groups too.
  SetThreadGroups({});
  setfsgid(gid);
  setfsuid(uid);
  // These two stay, so that a program that is started meanwhile can become the user for good.
  auto fewer = capabilities_;
  fewer[0].effective &= CAP_TO_MASK(CAP_SETUID) | CAP_TO_MASK(CAP_SETGID);
  fewer[1].effective = 0;
  // Neither call reports a failure, but each returns the id that it found.
  if (static_cast<gid_t>(setfsgid(gid)) != gid || static_cast<uid_t>(setfsuid(uid)) != uid ||
      Capabilities(SYS_capset, fewer.data()) != 0) {
    Restore();
    throw std::system_error(EPERM, std::generic_category(), "cannot act as --user");
  }
}

void FileRights::Restore() {
  setfsuid(geteuid());
  setfsgid(getegid());
  Capabilities(SYS_capset, capabilities_.data());
  SetThreadGroups(groups_);
  // The kernel resets both of these whenever an id changes.
  prctl(PR_SET_DUMPABLE, dumpable_);
  prctl(PR_SET_PDEATHSIG, death_signal_);
}

bool AclNamesWriter(const std::string& path, uid_t uid, std::span<const int> groups) {
  constexpr size_t kLargestAttribute = 65536;
  std::vector<char> list(kLargestAttribute);
  const ssize_t size = lgetxattr(path.c_str(), "system.posix_acl_access", list.data(), list.size());
  list.resize(static_cast<size_t>(std::max<ssize_t>(size, 0)));
  for (size_t at = sizeof(uint32_t); at + sizeof(AclEntry) <= list.size(); at += sizeof(AclEntry)) {
    AclEntry entry{};
    std::memcpy(&entry, &list[at], sizeof entry);
    if ((le16toh(entry.permissions) & AclEntry::kWrite) == 0) continue;
    const uint16_t tag = le16toh(entry.tag);
    const uint32_t id = le32toh(entry.id);
    if (tag == AclEntry::kUser && id == uid) return true;
    const bool is_member = std::ranges::find(groups, static_cast<int>(id)) != groups.end();
    if (tag == AclEntry::kGroup && is_member) return true;
  }
  return false;
}

}  // namespace blade::system
