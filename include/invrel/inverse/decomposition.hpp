// The decomposition method of Minguez, Castillo and Hadi: a Newton master problem on beta(unknowns), with a
// warm-started FORM subproblem for each mode. A step is damped only when the full one fails.
#pragma once

#include "invrel/inverse/job.hpp"
#include "invrel/inverse/pursuit.hpp"

namespace invrel {

/// Takes any problem.
struct Decomposition {
  /// Other starts to try before reporting that there is no solution.
  int restarts = 6;
};

namespace detail {

template <>
struct Solver<Decomposition> {
  template <RealNumber Real>
  static SolutionData<Real> run(const SharedProblem<Real>& problem, const Decomposition& method,
                                const BasicOptions<Real>& options) {
    if (method.restarts < 0)
      fail("Decomposition::restarts is ", method.restarts, ", but must not be negative");
    Job<Real> job(problem, options, "Decomposition");
    return job.conduct([&] { Pursuit<Real>(job, true).run(Loop::newton, method.restarts); });
  }
};

}  // namespace detail
}  // namespace invrel
