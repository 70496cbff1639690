// The performance measure of one mode: min G(u) subject to |u| = beta [Tu et al. 1999].
//
// It is not negative exactly when the mode's index is at least beta, unless G changes sign twice along a ray.
#pragma once

#include <cmath>
#include <optional>
#include <vector>

#include "invrel/core/support/result.hpp"
#include "invrel/reliability/formula/formula_analysis.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct PerformanceData : Outcome {
  SharedModel<Real> model;
  std::vector<Real> values;  ///< Of every slot at the minimum.
  Real beta = 0;
  Real value = 0;
  Verify check = Verify::none;
  Proof<Real> proof;
};

/// Minimises G on the sphere of signed radius beta, with a check of the minimum. Leaves the state there,
/// and in `result`, if given, what the check has to say.
template <RealNumber Real>
Status least_on_sphere(StandardLimitState<Real>& limit_state, SearchState<Real>& state, Real beta,
                       Verify verify, PerformanceData<Real>* result = nullptr) {
  const Linearisation<Real>& at = state.at;
  std::optional<FormulaAnalysis<Real>> formula;
  const Real origin =
      begin_analysis(limit_state, result != nullptr ? verify : short_of_proof(verify), formula);
  if (state.start_kind == StartKind::cold) start_on_sphere(limit_state, state, beta);
  int descents = 0;
  const auto search = [&] {
    // Each undefined start costs a scan for a finite value. Fewer give up on a G with a ragged domain.
    constexpr int max_undefined_starts = 4;
    for (;;) {
      const DescentStatus descent = minimise_on_sphere(limit_state, state, beta);
      limit_state.context().runner.report("check", descents++, at.misalignment());
      if (descent != DescentStatus::undefined)
        return descent == DescentStatus::stalled ? Status::stalled : Status::ok;
      const auto finite =
          SphereScan<Real>(limit_state, at.u, beta).local_minima(infinity<Real>, infinity<Real>, 1);
      if (beta == 0 || finite.empty() || !std::isfinite(finite.front().height) ||
          descents > max_undefined_starts)
        return Status::not_finite;
      state.start_from(finite.front().u);
    }
  };
  const Status status = search_until_checked(state, search, [&] {
    return formula ? formula->check_sphere_minimum(at, beta)
                   : check_sphere_minimum(limit_state, at, beta, origin, verify);
  });
  if (result == nullptr || status != Status::ok) return status;
  result->proof = formula ? formula->proof : Proof<Real>{.obstacle = why_unrecorded(limit_state)};
  if (!formula) warn_if_too_large(limit_state, verify, *result);
  return status;
}

template <RealNumber Real>
void analyse_performance(Context<Real>& context, const SharedLimitState<Real>& mode, Real beta,
                         PerformanceData<Real>& result) {
  result.model = context.transform.shared_model();
  result.beta = beta;
  result.check = context.options().verify;
  StandardLimitState<Real> limit_state(context, mode, "g", DerivativesBy::variables);
  SearchState<Real> state(limit_state);
  const Status status = least_on_sphere(limit_state, state, beta, result.check, &result);
  if (status == Status::not_finite)
    return result.end(status, "g or its gradient is NaN or infinite on the sphere; check its domain");
  if (status != Status::ok)
    return result.end(status,
                      "the search on the sphere found no minimum; g may jump, or be undefined next to it");
  if (!limit_state.gradient_holds(state.at))
    return result.end(Status::wrong_gradient,
                      "the gradient given to with_gradient disagrees with differences of g");
  context.transform.map(state.at.u);
  result.values = context.current_values();
  result.value = state.at.value;
  result.status = Status::ok;
  require_proof(result.check, result.proof, result);
}

}  // namespace invrel::detail
