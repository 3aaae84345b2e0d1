#pragma once

#include <sys/types.h>

#include <optional>
#include <string>
#include <vector>

namespace blade::system {

struct Account {
  std::string name;
  uid_t uid;
  gid_t gid;
  std::string home;
  std::vector<gid_t> groups;  // These include `gid`.
};

// Looks the user up by name, or else by number.
std::optional<Account> FindUser(const std::string& user);
std::optional<gid_t> FindGroup(const std::string& name);

}  // namespace blade::system
