// One requirement's index at one design, by the sampler that Options::sampler names.
#pragma once

#include <algorithm>
#include <string>

#include "invrel/inverse/driver/solve_context.hpp"
#include "invrel/reliability/lines/directional_sampler.hpp"
#include "invrel/reliability/lines/line_sampler.hpp"
#include "invrel/reliability/sampling/crude_sampler.hpp"
#include "invrel/reliability/sampling/importance_sampler.hpp"
#include "invrel/reliability/sampling/subset_sampler.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct SampledEstimateTuning {
  /// The default of Options::cov for a design. Half the error costs four times the samples.
  static constexpr Real default_cov = Real(0.01);
  /// The cov of a rough estimate. Lower spends samples on designs that will move; higher misleads the search.
  static constexpr Real rough_cov = Real(0.05);
  /// A rough estimate is final if its slack is this many standard errors. Lower trusts one near its target;
  /// higher wastes samples.
  static constexpr Real rough_errors = 5;
};

enum class Precision { rough, fine };

template <RealNumber Real>
Real cov_for(Precision precision, const BasicOptions<Real>& options) {
  using Tuning = SampledEstimateTuning<Real>;
  return std::max(options.cov.value_or(Tuning::default_cov),
                  precision == Precision::rough ? Tuning::rough_cov : 0);
}

template <RealNumber Real>
auto sampler_for(SamplingMethod method) -> decltype(&run_sampler<ImportanceSampler<Real>, Real>) {
  switch (method) {
    case SamplingMethod::monte_carlo:
      return run_sampler<CrudeSampler<Real>, Real>;
    case SamplingMethod::subset:
      return run_sampler<SubsetSampler<Real>, Real>;
    case SamplingMethod::line:
      return run_sampler<LineSampler<Real>, Real>;
    case SamplingMethod::directional:
      return run_sampler<DirectionalSampler<Real>, Real>;
    default:
      return run_sampler<ImportanceSampler<Real>, Real>;
  }
}

/// Sets `found`, but for its form_beta. Where the sampler searches and meets only one outcome, the index is
/// infinite, with a warning. `values` has the design in its slots.
template <RealNumber Real>
Outcome sample_requirement(const ProblemData<Real>& problem, std::size_t k, const Real* values,
                           BasicOptions<Real> options, Precision precision, Execution<Real>& execution,
                           BasicEstimate<Real>& found) {
  const Requirement<Real>& requirement = problem.requirements[k];
  options.cov = cov_for(precision, options);
  Context<Real> context(problem.model, options, execution, values);
  SamplingData<Real> result;
  if (requirement.upper == infinity<Real>) result.sufficient_pf = normal_cdf(-requirement.lower);
  context.runner.run_analysis(
      result, [&] { sampler_for<Real>(options.sampler)(context, requirement.g, requirement.name, result); });
  found = {result.beta, result.pf, found.form_beta, result.beta_error, result.cov};
  if (result.status != Status::no_failure_domain) return result;
  const bool safe = result.interval.lower == 0;
  found = {safe ? infinity<Real> : -infinity<Real>, Real(safe ? 0 : 1), found.form_beta};
  result.warnings.push_back(result.message);
  result.end(Status::ok, "");
  return result;
}

template <RealNumber Real>
std::string design_over_budget(const BasicOptions<Real>& options) {
  return text("the design needs more than ", options.max_evaluations,
              " evaluations; raise Options::max_evaluations",
              options.reliability == Reliability::sampling ? " or Options::cov" : "");
}

/// Ends `solution` because requirement k could not be estimated.
template <RealNumber Real>
void end_without_estimate(const ProblemData<Real>& problem, std::size_t k, const BasicOptions<Real>& options,
                          const Outcome& outcome, SolutionData<Real>& solution) {
  solution.end(outcome.status, outcome.status == Status::evaluation_limit
                                   ? design_over_budget(options)
                                   : text("'", problem.requirements[k].name, "' has no estimate by ",
                                          to_string(options.reliability), ": ", outcome.message));
}

}  // namespace invrel::detail
