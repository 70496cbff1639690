// The default method. The unknowns and the design points converge together, in one loop; where that does not
// contract, nested loops take over.
#pragma once

#include "invrel/inverse/job.hpp"
#include "invrel/inverse/pursuit.hpp"

namespace invrel {

/// Takes any problem.
struct SingleLoop {
  /// Other starts to try before reporting that there is no solution.
  int restarts = 6;
};

namespace detail {

template <>
struct Solver<SingleLoop> {
  template <RealNumber Real>
  static SolutionData<Real> run(const SharedProblem<Real>& problem, const SingleLoop& method,
                                const BasicOptions<Real>& options) {
    if (method.restarts < 0) fail("SingleLoop::restarts is ", method.restarts, ", but must not be negative");
    Job<Real> job(problem, options, "SingleLoop");
    return job.conduct([&] { Pursuit<Real>(job, false).run(Loop::joint, method.restarts); });
  }
};

}  // namespace detail
}  // namespace invrel
