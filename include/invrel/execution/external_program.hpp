// Another program as a Simulation: each run fills in its input, starts it in a folder of its own, and reads
// the responses back. This header is optional, and needs a POSIX system.
#pragma once

#if defined(_WIN32) || !__has_include(<sys/wait.h>)
#error \
    "invrel: external_program needs a POSIX system, such as Linux, macOS or WSL; elsewhere, start the program from a Simulation"
#else

// <windows.h> defines min and max as macros. They are set aside here, and restored at the end.
#pragma push_macro("min")
#pragma push_macro("max")
#undef min
#undef max

#include <cstddef>
#include <functional>
#include <limits>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "invrel/execution/program_output.hpp"
#include "invrel/execution/programs/program_runner.hpp"
#include "invrel/execution/simulation.hpp"
#include "invrel/model/model.hpp"

namespace invrel {

template <RealNumber Real>
struct BasicProgramSettings {
  /// Identifies its runs in a journal and in messages.
  std::string name{};
  /// The program and its arguments. No shell sees them. Arguments may hold {{name}}.
  std::vector<std::string> command{};
  /// Files that are written into each run's folder, with {{name}} replaced by the value of that quantity,
  /// {{name:8}} by as much of it as fits in 8 characters, and {{name:8d}} by an integer.
  std::vector<std::string> templates{};
  /// Files and folders that are copied there as they are.
  std::vector<std::string> files{};
  /// Further names for the templates, such as {"half_h", [=](const Point& x) { return x[h] / 2; }}.
  std::vector<std::pair<std::string, std::function<Real(const BasicPoint<Real>&)>>> derived{};
  /// The names of the responses, and the function that sets them all from what a run has written.
  std::vector<std::string> responses{};
  std::function<void(const BasicProgramOutput<Real>&, BasicResponses<Real>&)> read{};
  /// In seconds, for one attempt. The program and all that it has started are then ended.
  double time_limit = std::numeric_limits<double>::infinity();
  /// How often a failed run is started again. With its retries it counts as one evaluation.
  int retries = 1;
  /// An analysis goes on after so many runs that have failed all their attempts, and ends at the next.
  std::size_t tolerated_failures = SimulationSettings().tolerated_failures;
  /// Where the runs' folders are made. Those of failed runs are left there.
  std::string folder = "runs";
  /// Whether those of good runs are left too.
  bool keep_folders = false;
  /// The name of the template or file that the program reads as its standard input. If empty, it gets none.
  std::string standard_input{};
  /// Variables to set for the program, such as {"OMP_NUM_THREADS", "1"}.
  std::vector<std::pair<std::string, std::string>> environment{};
  /// Seconds from SIGTERM to SIGKILL when a run must be ended, in which a solver can hand back its licence.
  double grace_period = 2;
};

using ProgramSettings = BasicProgramSettings<double>;

/// Checks the command and reads the templates at once. Its runs may go side by side, on threads or ranks.
template <RealNumber Real>
BasicSimulation<Real> external_program(const BasicModel<Real>& model,
                                       const detail::Given<BasicProgramSettings<Real>>& program) {
  const auto runner = std::make_shared<const detail::ProgramRunner<Real>>(model, program);
  return {program.name,
          program.responses,
          [runner](const BasicPoint<Real>& x, BasicResponses<Real>& responses) { runner->run(x, responses); },
          {program.tolerated_failures, runner->revision()},
          [runner] { return runner->inputs(); }};
}

}  // namespace invrel

#pragma pop_macro("max")
#pragma pop_macro("min")

#endif
