// Signals all that a guard process has started, however deep and in whatever process group.
//
// It runs in a fork of a program with threads, so it makes system calls only and allocates nothing.
#pragma once

#include <fcntl.h>
#include <sys/wait.h>
#include <unistd.h>
#ifdef __linux__
#include <dirent.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#endif

#include <algorithm>
#include <array>
#include <charconv>
#include <csignal>
#include <cstddef>
#include <cstring>
#include <string_view>

namespace invrel::detail {

#ifdef __linux__

/// From now on, a descendant whose parent ends becomes this process's child, and so stays in sight.
inline void adopt_orphans() { prctl(PR_SET_CHILD_SUBREAPER, 1); }

/// 0 if that process is gone. `processes` is the open folder /proc.
inline pid_t parent_of(int processes, pid_t process) {
  std::array<char, 256> buffer{};
  constexpr std::string_view name = "/stat";
  std::ranges::copy(name, std::to_chars(buffer.data(), &buffer.back(), process).ptr);
  const int file = openat(processes, buffer.data(), O_RDONLY);
  if (file < 0) return 0;
  const ssize_t size = read(file, buffer.data(), buffer.size());
  close(file);
  // The line is "id (name) state parent ...", and the name may hold anything.
  const std::string_view line(buffer.data(), static_cast<std::size_t>(std::max<ssize_t>(size, 0)));
  const std::string_view rest = line.substr(std::min(line.rfind(')') + std::strlen(") S "), line.size()));
  pid_t parent = 0;
  std::from_chars(rest.data(), rest.data() + rest.size(), parent);
  return parent;
}

/// They are all listed first, so that what one of them starts in order to clean up is spared.
inline void signal_descendants(pid_t group, int signal_number) {
  const int processes = open("/proc", O_RDONLY | O_DIRECTORY);
  if (processes < 0) return static_cast<void>(kill(-group, signal_number));
  std::array<pid_t, 4096> found{};  // any more are left for a later call
  std::size_t count = 0;
  alignas(dirent64) std::array<char, 8192> entries{};
  for (long size = 0; (size = syscall(SYS_getdents64, processes, entries.data(), entries.size())) > 0;) {
    for (long offset = 0; offset < size && count < found.size();) {
      const char* const entry = entries.data() + offset;
      decltype(dirent64::d_reclen) length = 0;
      std::memcpy(&length, entry + offsetof(dirent64, d_reclen), sizeof length);
      offset += length;
      pid_t process = 0;
      std::from_chars(entry + offsetof(dirent64, d_name), entry + length, process);
      pid_t ancestor = parent_of(processes, process);
      while (ancestor > 1 && ancestor != getpid()) ancestor = parent_of(processes, ancestor);
      if (ancestor == getpid()) found[count++] = process;
    }
  }
  close(processes);
  for (std::size_t k = 0; k < count; ++k) kill(found[k], signal_number);
}

/// Whether any is alive that is not a child. Here each has an ancestor among the children.
inline bool has_remote_descendants(pid_t /*group*/) { return false; }

#else  // Only the program's own process group can be reached.

inline void adopt_orphans() {}
inline void signal_descendants(pid_t group, int signal_number) { kill(-group, signal_number); }
inline bool has_remote_descendants(pid_t group) { return kill(-group, 0) == 0; }

#endif

}  // namespace invrel::detail
