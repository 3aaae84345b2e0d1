#pragma once

#include <linux/capability.h>
#include <sys/types.h>

#include <array>
#include <span>
#include <string>
#include <vector>

namespace blade::system {

// While this lives, the calling thread of a root process meets files as another user does. The
// other threads keep their rights, and the user gains no right to signal or trace the process.
class FileRights {
 public:
  FileRights(uid_t uid, gid_t gid);
  FileRights(const FileRights&) = delete;
  FileRights& operator=(const FileRights&) = delete;
  ~FileRights() { Restore(); }

 private:
  void Restore();

  std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> capabilities_{};
  std::vector<gid_t> groups_;
  int dumpable_;
  int death_signal_ = 0;
};

// Says whether the file's access control list names the user, or one of the groups, as a writer.
bool AclNamesWriter(const std::string& path, uid_t uid, std::span<const int> groups);

}  // namespace blade::system
