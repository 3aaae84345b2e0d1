#include "system/accounts.h"

#include <grp.h>
#include <pwd.h>

#include <cerrno>
#include <charconv>
#include <vector>

namespace blade::system {
namespace {

// Runs one of the get*_r functions, and grows `strings`, into which the entry points, until it
// fits.
template <typename Key, typename Entry>
bool LookUp(int (*find)(Key, Entry*, char*, size_t, Entry**), Key key, Entry& entry,
            std::vector<char>& strings) {
  Entry* found = nullptr;
  strings.resize(1024);
  while (find(key, &entry, strings.data(), strings.size(), &found) == ERANGE) {
    strings.resize(strings.size() * 2);
  }
  return found != nullptr;
}

std::vector<gid_t> GroupsOf(const passwd& user) {
  std::vector<gid_t> groups(1);
  int count = 1;
  // A call that finds too little room says how much it needs.
  while (getgrouplist(user.pw_name, user.pw_gid, groups.data(), &count) < 0 &&
         static_cast<size_t>(count) > groups.size()) {
    groups.resize(static_cast<size_t>(count));
  }
  groups.resize(static_cast<size_t>(count));
  return groups;
}

}  // namespace

std::optional<Account> FindUser(const std::string& user) {
  passwd entry{};
  std::vector<char> strings;
  if (!LookUp(getpwnam_r, user.c_str(), entry, strings)) {
    uid_t uid = 0;
    const char* end = user.data() + user.size();
    const auto [stop, error] = std::from_chars(user.data(), end, uid);
    if (error != std::errc() || stop != end || !LookUp(getpwuid_r, uid, entry, strings)) return {};
  }
  return Account{entry.pw_name, entry.pw_uid, entry.pw_gid, entry.pw_dir, GroupsOf(entry)};
}

std::optional<gid_t> FindGroup(const std::string& name) {
  group entry{};
  std::vector<char> strings;
  if (!LookUp(getgrnam_r, name.c_str(), entry, strings)) return {};
  return entry.gr_gid;
}

}  // namespace blade::system
