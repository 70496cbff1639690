// Chooses how a solve meets its targets: by FORM, by FORM with corrected targets, or by sampling alone.
#pragma once

#include <algorithm>
#include <utility>

#include "invrel/inverse/true_reliability/sampled_sqp.hpp"
#include "invrel/inverse/true_reliability/target_correction.hpp"

namespace invrel::detail {

/// Whether a solve failed for want of design points, or because they say too little of the true pf.
template <RealNumber Real>
bool form_is_no_guide(const SolutionData<Real>& solution) {
  switch (solution.status) {
    case Status::stalled:
    case Status::constant:
    case Status::too_noisy:
    case Status::no_failure_domain:
    case Status::not_converged:
    case Status::verification_failed:
      return true;
    case Status::no_solution:
      return std::ranges::any_of(solution.modes, [](const FormData<Real>& mode) {
        return mode.status != Status::ok || mode.at.on_kink;
      });
    default:
      return false;
  }
}

template <RealNumber Real>
SolutionData<Real> solve_by_estimates(const SharedProblem<Real>& problem, const ErasedMethod<Real>& method,
                                      const BasicOptions<Real>& options, Execution<Real>& execution) {
  SolutionData<Real> solution;
  TargetCorrection<Real> correction(problem, options, method, execution, solution);
  execution.runner.run_analysis(solution, [&] {
    correction.run();
    if (options.reliability != Reliability::sampling || solution.learning || !form_is_no_guide(solution) ||
        problem->calibrates || first_catalogue(*problem->model) >= 0)
      return;
    SolveContext<Real> context(problem, options, execution, DerivativesBy::variables);
    execution.runner.run_analysis(context.solution, [&] { SampledSqp<Real>(context).run(context.start); });
    solution = std::move(context.solution);
  });
  if (!solution.learning) solution.problem = problem;
  solution.options.reliability = options.reliability;
  solution.options.sampler = options.sampler;
  return solution;
}

/// One solve whose targets are met by the estimate that options.reliability names.
template <RealNumber Real>
SolutionData<Real> solve_to_reliability(const SharedProblem<Real>& problem, const ErasedMethod<Real>& method,
                                        const BasicOptions<Real>& options, Execution<Real>& execution) {
  SolutionData<Real> solution = options.reliability == Reliability::form
                                    ? solve_by_form(problem, method, options, execution)
                                    : solve_by_estimates(problem, method, options, execution);
  if (options.verify == Verify::proof) require_proof(options.verify, solution.proof(), solution);
  return solution;
}

}  // namespace invrel::detail
