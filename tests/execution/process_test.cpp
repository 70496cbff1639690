#include <fcntl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>
#include <string>

#include "support/rod.hpp"

namespace process_test {

using namespace invrel;
using namespace testing;

namespace {

/// In seconds: far longer than anything here takes, and far shorter than the solver runs.
constexpr double patience = 60;

/// A solver that never finishes, in a session of its own behind a wrapper. It takes a while to hand back its
/// licence, and has a child that ignores SIGTERM. `then` is what the wrapper does once the solver runs.
struct Stubborn : Rod {
  explicit Stubborn(const std::string& then) {
    const std::string solver = script("slow.sh", "cd " + scratch.path("") + R"(
      trap 'sleep 0.1; echo back > licence; exit' TERM
      sh -c 'trap "" TERM; echo $$ > starting; mv starting pid; exec sleep 600' &
      wait)");
    program.command = {script("wrapper.sh", "(setsid " + solver + " &)\nuntil test -e " +
                                                scratch.path("pid") + "; do sleep 0.01; done\n" + then)};
    program.retries = 0;
    program.tolerated_failures = 0;
    program.grace_period = 1.5;
  }
  [[nodiscard]] bool started() const { return std::filesystem::exists(scratch.path("pid")); }
  [[nodiscard]] bool ended() const { return kill(std::stoi(content_of(scratch.path("pid"))), 0) != 0; }
  [[nodiscard]] bool licence_returned() const { return content_of(scratch.path("licence")) == "back\n"; }
};

}  // namespace

#ifdef __linux__
TEST_CASE("no solver outlives its run, and each has time to hand back its licence") {
  const auto [then, fault] =
      GENERATE(table<std::string, std::string>({{"sleep 600", "passed its time limit of 1 s"},
                                                {"exit 3", "status 3"},
                                                {"echo force 1", "more than 1 evaluations"}}));
  Stubborn solver(then);
  solver.program.time_limit = 1;
  CHECK_THAT(solver.analyse({.max_evaluations = 1}).message(), says(fault));
  CHECK(solver.ended());
  CHECK(solver.licence_returned());
}

TEST_CASE("no solver outlives the program, even one killed with its whole process group") {
  const Stubborn solver("sleep 600");
  const pid_t analysis = fork();
  REQUIRE(analysis >= 0);
  if (analysis == 0) {
    setpgid(0, 0);
    static_cast<void>(solver.analyse());
    _exit(0);
  }
  CHECK(detail::poll_until([&] { return solver.started(); }, patience));
  kill(-analysis, SIGKILL);
  waitpid(analysis, nullptr, 0);
  CHECK(detail::poll_until([&] { return solver.ended(); }, patience));
  CHECK(solver.licence_returned());
}

TEST_CASE("a solver inherits no descriptor, signal state or stale folder") {
  Rod solver;
  solver.program.command = {"awk", R"(BEGIN {
    while ((getline line < "/proc/self/status") > 0) if (line ~ /^Sig(Blk|Ign)/) print line
    print "folder", ENVIRON["PWD"]; print "leak", (getline line < "/proc/self/fd/77"); print "force 1" })"};
  const int file = open(solver.scratch.path("deck.inp").c_str(), O_RDONLY);
  REQUIRE(dup2(file, 77) == 77);
  const auto on_pipe = std::signal(SIGPIPE, SIG_IGN);
  const auto on_child = std::signal(SIGCHLD, SIG_IGN);
  const std::string folder = solver.run_once();
  std::signal(SIGPIPE, on_pipe);
  std::signal(SIGCHLD, on_child);
  close(77);
  close(file);
  const ProgramOutput out(folder, "stdout.txt");
  CHECK(out.after("SigBlk").number() == 0);
  CHECK(out.after("SigIgn").text().substr(10, 9) == "00000000\n");  // the C library keeps signals 32 and 33
  CHECK(out.after("leak").number() == -1);
  CHECK_THAT(std::string(out.text()), says(std::filesystem::canonical(folder).string() + "\n"));
}
#endif

TEST_CASE("the command is found on the PATH that it is given") {
  Rod solver;
  solver.script("rod-solver", "read s < deck.inp; echo force $s");
  solver.program.command = {"rod-solver"};
  solver.program.environment = {{"PATH", solver.scratch.path("")}};
  CHECK_THAT(solver.analyse().beta(), WithinAbs(3, 1e-6));
}

TEST_CASE("a script that cannot be started is told why") {
  const auto [content, cause] =
      GENERATE(table<std::string, std::string>({{"#!/bin/sh\r\n", "Windows line ends"},
                                                {"#!/no/python\n", "no interpreter '/no/python'"},
                                                {"echo\n", "#!/bin/sh"}}));
  Rod solver;
  solver.program.command = {solver.script("run", "")};
  solver.scratch.write("run", content);
  CHECK_THAT(solver.analyse().message(), says(cause));
}

}  // namespace process_test
