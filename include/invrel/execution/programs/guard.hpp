// The process that stands between an analysis and one run of a program. It starts the program, and ends all
// that the program has started once the analysis asks for that or dies, even by kill -9.
//
// It is a fork of a program with threads, which may have held locks. So it makes system calls only.
#pragma once

#include <fcntl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <csignal>
#include <string_view>

#include "invrel/execution/io/polling.hpp"
#include "invrel/execution/programs/descendants.hpp"

namespace invrel::detail {

/// Where a run's standard streams go, in its folder.
inline constexpr std::string_view output_file = "stdout.txt";
inline constexpr std::string_view errors_file = "stderr.txt";

/// In memory that the analysis, the guard and the starting program share.
struct GuardState {
  std::atomic<bool> dismissed = false;  ///< The analysis wants all to end.
  std::atomic<bool> ended = false;      ///< The program itself has ended, or never started.
  std::atomic<int> status = 0;          ///< As from waitpid.
  std::atomic<int> start_error = 0;     ///< An errno, if it never started.
};

struct ProcessGuard {
  const char* program;
  char* const* arguments;
  char* const* environment;
  const char* folder;
  const char* input;
  double grace_period;  ///< Seconds from SIGTERM to SIGKILL.
  pid_t analysis;
  long max_descriptors;
  GuardState* state;

  /// In the fork, with all signals blocked. They stay so, and no handler of the user's ever runs here.
  [[noreturn]] void watch() const {
    setpgid(0, 0);  // a signal to the analysis's whole group must leave the guard to do its work
#ifdef __linux__
    prctl(PR_SET_NAME, "invrel-guard");  // and so must one to all processes of its name
#endif
    close_descriptors();
    for (int number = 1; number < NSIG; ++number) std::signal(number, SIG_DFL);
    adopt_orphans();
    const pid_t child = fork();
    if (child == 0) start_program();
    if (child < 0) {
      state->start_error = errno;
      _exit(0);
    }
    setpgid(child, child);  // the child does so too, since either may run first

    const auto all_ended = [&] { return !reap(child) && !has_remote_descendants(child); };
    poll_until([&] { return all_ended() || state->dismissed || getppid() != analysis; });
    if (all_ended()) _exit(0);
    signal_descendants(child, SIGCONT);
    signal_descendants(child, SIGTERM);
    if (poll_until(all_ended, grace_period)) _exit(0);
    const auto killed = [&] {
      signal_descendants(child, SIGKILL);
      return all_ended();
    };
    poll_until(killed, max_kill_time);
    _exit(0);
  }

 private:
  /// In seconds. A process that outlasts this is another user's, or is stuck in the kernel.
  static constexpr double max_kill_time = 10;

  void close_descriptors() const {
#ifdef SYS_close_range
    if (syscall(SYS_close_range, 0U, ~0U, 0U) == 0) return;
#endif
    for (int descriptor = 0; descriptor < max_descriptors; ++descriptor) close(descriptor);
  }

  /// Collects the children that have ended. Returns whether any is left.
  [[nodiscard]] bool reap(pid_t child) const {
    int status = 0;
    pid_t ended = 0;
    while ((ended = waitpid(-1, &status, WNOHANG)) > 0) {
      if (ended != child) continue;
      state->status = status;
      state->ended = true;
    }
    return ended == 0;
  }

  [[noreturn]] void start_program() const {
    setpgid(0, 0);
#ifdef __linux__
    prctl(PR_SET_PDEATHSIG, SIGTERM);  // in case the guard is killed too
#endif
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, nullptr);
    // No descriptor is open, so these three become the standard streams.
    constexpr int writing = O_WRONLY | O_CREAT | O_TRUNC;
    if (chdir(folder) == 0 && open(input, O_RDONLY) == STDIN_FILENO &&
        open(output_file.data(), writing, 0666) == STDOUT_FILENO &&
        open(errors_file.data(), writing, 0666) == STDERR_FILENO) {
      execve(program, arguments, environment);
    }
    state->start_error = errno;
    _exit(1);
  }
};

}  // namespace invrel::detail
