// Where a program is found, and the variables that it is given. It needs POSIX.
#pragma once

#include <unistd.h>

#include <algorithm>
#include <cstddef>
#include <cstdlib>
#include <filesystem>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>
#include <vector>

#include "invrel/core/support/text.hpp"

extern "C" char** environ;  // NOLINT(readability-redundant-declaration): not every unistd.h declares it

namespace invrel::detail {

/// Names and values. Of two with one name, the last counts.
using EnvironmentChanges = std::vector<std::pair<std::string, std::string>>;

inline bool is_executable(const std::filesystem::path& path) {
  std::error_code unreadable;
  return std::filesystem::is_regular_file(path, unreadable) && access(path.c_str(), X_OK) == 0;
}

/// The absolute path of a program; empty if there is none. A name without a slash is looked for along the
/// PATH of `changes`, and then along this process's own.
inline std::string find_program(const std::string& name, const EnvironmentChanges& changes) {
  if (name.find('/') != std::string::npos)
    return is_executable(name) ? std::filesystem::absolute(name).string() : "";
  const char* const own = std::getenv("PATH");
  std::string folders = own != nullptr ? own : "/usr/bin:/bin";
  for (const auto& [variable, value] : changes) {
    if (variable == "PATH") folders = text(value, ":", folders);
  }
  for (std::size_t start = 0, end = 0; start <= folders.size(); start = end + 1) {
    end = std::min(folders.find(':', start), folders.size());
    const std::filesystem::path path = std::filesystem::path(folders.substr(start, end - start)) / name;
    if (is_executable(path)) return std::filesystem::absolute(path).string();
  }
  return "";
}

/// This process's environment with `changes`, for a program in `folder`. What mpirun has added is left out,
/// or a program that uses MPI itself would try to join this job.
inline std::vector<std::string> environment_with(const EnvironmentChanges& changes,
                                                 const std::string& folder) {
  const bool under_mpirun = std::getenv("PMIX_RANK") != nullptr || std::getenv("PMI_RANK") != nullptr;
  std::vector<std::string> entries;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view own = *entry;
    const bool set_by_mpirun =
        own.starts_with("OMPI_") || own.starts_with("PMIX_") || own.starts_with("PMI_");
    if (!(under_mpirun && set_by_mpirun) && !own.starts_with("OLDPWD=")) entries.emplace_back(own);
  }
  const auto set = [&](const std::string& name, const std::string& value) {
    std::erase_if(entries,
                  [prefix = name + "="](const std::string& entry) { return entry.starts_with(prefix); });
    entries.push_back(text(name, "=", value));
  };
  set("PWD", folder);
  for (const auto& [name, value] : changes) set(name, value);
  return entries;
}

}  // namespace invrel::detail
