// One run of a program in a folder, without a shell. Nothing that it starts outlives this object. It needs
// POSIX.
#pragma once

#include <pthread.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <cstddef>
#include <memory>
#include <mutex>
#include <new>
#include <string>
#include <system_error>
#include <vector>

#include "invrel/core/error.hpp"
#include "invrel/execution/io/files.hpp"
#include "invrel/execution/io/polling.hpp"
#include "invrel/execution/programs/guard.hpp"

namespace invrel::detail {

/// Held for a fork, and while an executable file is written. A fork would share the open file for a moment,
/// and Linux runs no file that is open for writing.
inline std::mutex fork_mutex;

struct Command {
  std::string program;                 ///< An absolute path.
  std::vector<std::string> arguments;  ///< The first is the program's name.
  std::vector<std::string> environment;
  std::string folder;
  std::string input;    ///< The file for its standard input.
  double grace_period;  ///< Seconds from SIGTERM to SIGKILL.
};

class Process {
 public:
  explicit Process(Command command) : program_(command.program) {
    void* const shared =
        mmap(nullptr, sizeof(GuardState), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (shared == MAP_FAILED) fail("'", program_, "' cannot be started: ", last_error());
    state_.reset(new (shared) GuardState);
    const std::vector<char*> arguments = pointers_to(command.arguments);
    const std::vector<char*> environment = pointers_to(command.environment);
    start({program_.c_str(), arguments.data(), environment.data(), command.folder.c_str(),
           command.input.c_str(), command.grace_period, getpid(),
           std::clamp(sysconf(_SC_OPEN_MAX), min_descriptors, max_descriptors), state_.get()});
  }
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;

  /// Ends whatever still runs, and waits for that.
  ~Process() {
    state_->dismissed = true;
    while (guard_ > 0 && waitpid(guard_, nullptr, 0) < 0 && errno == EINTR) continue;
  }

  /// Returns an empty string if the program ended with status 0 within `time_limit` seconds, and otherwise
  /// how it ended.
  std::string wait(double time_limit) {
    const auto over = [this] {
      if (waitpid(guard_, nullptr, WNOHANG) != 0) guard_ = 0;
      return guard_ == 0 || state_->ended;
    };
    if (!poll_until(over, time_limit)) return text("passed its time limit of ", time_limit, " s");
    if (state_->start_error != 0) return text("could not be executed (", why_not_started(), ")");
    if (!state_->ended) return "was cut off, since its guard process was killed";
    const int status = state_->status;
    if (WIFSIGNALED(status)) return text("was ended by signal ", WTERMSIG(status));
    return WEXITSTATUS(status) == 0 ? "" : text("ended with status ", WEXITSTATUS(status));
  }

 private:
  /// How many are closed one by one, where no single call closes all. A system may allow a billion.
  static constexpr long min_descriptors = 1024;
  static constexpr long max_descriptors = 65'536;

  struct Unmap {
    void operator()(GuardState* state) const { munmap(state, sizeof(GuardState)); }
  };

  static std::vector<char*> pointers_to(std::vector<std::string>& strings) {
    std::vector<char*> pointers(strings.size() + 1);
    for (std::size_t k = 0; k < strings.size(); ++k) pointers[k] = strings[k].data();
    return pointers;
  }

  void start(const ProcessGuard& guard) {
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    const std::lock_guard lock(fork_mutex);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    guard_ = fork();
    if (guard_ == 0) guard.watch();
    const int cause = errno;
    pthread_sigmask(SIG_SETMASK, &before, nullptr);
    if (guard_ < 0) fail("'", program_, "' cannot be started: ", std::generic_category().message(cause));
  }

  [[nodiscard]] std::string why_not_started() const {
    const int cause = state_->start_error;
    const std::string start = read_file(program_, 0).value_or("");
    const std::string line = start.substr(0, start.find('\n'));
    if (cause == ENOEXEC)
      return "a script needs a first line such as #!/bin/sh, with no byte-order mark before it";
    if (cause != ENOENT || !line.starts_with("#!")) return std::generic_category().message(cause);
    return line.ends_with('\r') ? "the script has Windows line ends, CR LF; save it with LF"
                                : text("there is no interpreter '", line.substr(2), "'");
  }

  std::string program_;
  std::unique_ptr<GuardState, Unmap> state_;
  pid_t guard_ = 0;
};

}  // namespace invrel::detail
