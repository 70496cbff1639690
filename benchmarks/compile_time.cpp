// The CPU time of the compiler. CMake writes the command, and a copy of the example with more limit states:
// one alone would be lost in the noise.
// lint: alone
#if __has_include("compile_command.hpp")
#include <string>
#include <vector>

#include "command.hpp"
#include "compile_command.hpp"
#include "harness.hpp"

using namespace bench;

namespace {

double seconds_to_compile(const std::string& file, const char* flag = "-UINVREL_COMPILED") {
  std::vector<std::string> words = compile_command;
  words.insert(words.end(), {flag, file});
  return run(words).cpu_seconds;
}

double seconds_with_core() {
  static const double seconds = seconds_to_compile(example_file, "-DINVREL_COMPILED");
  return seconds;
}

/// With the compiled core, since the difference of two header-only times is all noise.
Gauge::Reading further_limit_state() {
  return {(seconds_to_compile(longer_example_file, "-DINVREL_COMPILED") - seconds_with_core()) /
          further_limit_states};
}

const Declare compile_time[] = {
    Gauge{"compile/cholesky", [] { return Gauge::Reading{seconds_to_compile(cholesky_file)}; }},
    Gauge{"compile/timber", [] { return Gauge::Reading{seconds_to_compile(example_file)}; }},
    Gauge{"compile/linked", [] { return Gauge::Reading{seconds_with_core()}; }},
    Gauge{"compile/limit_state", further_limit_state},
    Row{70,
        "Compiling the timber example; one Eigen Cholesky solve",
        "compile/timber",
        "compile/cholesky",
        false,
        {}},
    Row{71, "The same with invrel::compiled", "compile/linked", "compile/cholesky", false, {}},
    Row{72,
        "Compiling a further limit state; the example, with the core",
        "compile/limit_state",
        "compile/linked",
        false,
        {}},
    std::string(compiler_name),
};

}  // namespace
#endif
