// The forward analysis that every method's design must pass to get Status::ok. It requires that
//
//   - each requirement's beta, by FORM with the design-point check, meets its target to within an allowance;
//   - the bounds and the side constraints hold, and the cost is finite.
//
// It tests feasibility only, and says nothing of whether the cost is least.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "invrel/inverse/acceptance/far_mode.hpp"
#include "invrel/inverse/driver/solve_context.hpp"
#include "invrel/numerics/linalg/basis.hpp"
#include "invrel/reliability/first_order/performance_analysis.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct VerifierTuning {
  /// A reported FORM gets this many times an inner search's iterations. Fewer may give up on a
  /// design that those searches could analyse; more prolong a failure.
  static constexpr int iteration_factor = 3;
  /// A beta may miss its target by this many times FORM's accuracy: once for the method's own analysis, and
  /// once for this one. Lower rejects converged designs; higher accepts true misses.
  static constexpr Real accuracy_factor = 2;
};

/// The limit on the iterations of a FORM whose result is reported.
template <RealNumber Real>
int final_iterations(const BasicOptions<Real>& options) {
  constexpr int factor = VerifierTuning<Real>::iteration_factor;
  return factor *
         std::min(FormAnalysis<Real>::inner_iterations(options), std::numeric_limits<int>::max() / factor);
}

/// FORM of requirement k at a solution's design. If the verifier only bounded it, the first call runs it.
template <RealNumber Real>
const FormData<Real>& exact_mode(const SolutionData<Real>& solution, std::size_t k) {
  if (!solution.modes[k].bound) return solution.modes[k];
  IndexBound<Real>& bound = *solution.modes[k].bound;
  const std::scoped_lock lock(bound.mutex);
  if (bound.exact) return *bound.exact;
  BasicOptions<Real> options = solution.options;
  options.max_iterations = final_iterations(options);
  const Requirement<Real>& requirement = solution.problem->requirements[k];
  Execution<Real> execution(solution.problem->model, options);
  Context<Real> context(solution.problem->model, options, execution, solution.values.data());
  FormData<Real> found;
  execution.runner.run_analysis(
      found, [&] { found = first_order(context, requirement.g, requirement.name, options.verify); });
  bound.exact = std::make_shared<const FormData<Real>>(std::move(found));
  return *bound.exact;
}

template <RealNumber Real>
class Verifier {
 public:
  /// A target may be missed by `allowance`, in units of beta, or by the accuracy of FORM if that is coarser.
  explicit Verifier(SolveContext<Real>& context, Real allowance = 0)
      : context_(&context), allowance_(allowance) {}

  /// Fills the context's solution for the design `theta`, with Status::ok, verification_failed or a mode's
  /// own status.
  ///
  /// `warm_starts` has a search or null for each of context.limit_states(), or is empty. Each search goes on
  /// from its point and is left at the checked design point, from which a method may continue.
  bool run(const Vector<Real>& theta, std::span<SearchState<Real>* const> warm_starts = {}) {
    SolutionData<Real>& solution = context_->solution;
    context_->keep(theta);
    solution.modes.clear();
    solution.warnings.clear();
    solution.unmet.clear();
    solution.end(Status::ok, "");
    if (!context_->move_to(theta)) {
      solution.end(Status::verification_failed, "the design is invalid: " + context_->fault());
      return false;
    }
    solution.cost = context_->cost();
    solution.modes.reserve(context_->problem().requirements.size());
    for (Index k = 0; k < count(context_->problem().requirements); ++k) check_requirement(k, warm_starts);
    if (context_->calibration) {
      context_->calibration->compare(solution.modes);
      solution.cost =
          context_->problem().weighted_miss([&](std::size_t k) { return solution.modes[k].beta; });
    }
    check_bounds_and_formulas(theta);
    return solution.status == Status::ok;
  }

 private:
  void reject(ConstraintId condition, Status status, const std::string& why) {
    SolutionData<Real>& solution = context_->solution;
    solution.unmet.push_back(condition);
    if (solution.status == Status::ok) solution.status = status;
    add_to_list(solution.message, why, "; ");
  }

  void check_requirement(Index k, std::span<SearchState<Real>* const> warm_starts) {
    const Requirement<Real>& requirement = context_->problem().requirements[k];
    if (is_far(k, warm_starts.empty() ? nullptr : warm_starts[context_->first_mode(k)])) return add_bound(k);
    bool safe_without_index = false;
    const auto analyse = [&](std::size_t i) {
      StandardLimitState<Real>& limit_state = context_->limit_states(k)[i];
      std::optional<SearchState<Real>> cold;
      SearchState<Real>* state = warm_starts.empty() ? nullptr : warm_starts[context_->first_mode(k) + i];
      if (state == nullptr) state = &cold.emplace(limit_state);
      FormAnalysis<Real> analysis(limit_state, *state, final_iterations(context_->options()));
      FormData<Real> found = analysis.run(context_->options().verify);
      if (requirement.g->is_system() || found.status == Status::ok) return found;
      safe_without_index = safe_on_sphere(limit_state, *state, requirement, found);
      // With no index, what is to be proved is the target.
      if (found.check == Verify::proof && (safe_without_index || found.beta == infinity<Real>) &&
          found.proof.radius < requirement.lower)
        found.proof = analysis.prove_radius(requirement.lower);
      found.proof.complete =
          found.proof.complete || (found.proof.radius > 0 && found.proof.radius >= requirement.lower);
      return found;
    };
    const FormData<Real>& mode = context_->solution.modes.emplace_back(
        analyse_modes(requirement.g, context_->limit_states(k), SystemWork::report, analyse));
    std::vector<std::string>& warnings = context_->solution.warnings;
    for (const std::string& warning : mode.warnings)
      warnings.push_back(text("'", requirement.name, "': ", warning));
    const bool no_failure_found = mode.beta == infinity<Real> && mode.status != Status::constant;
    if (mode.status == Status::ok) {
      const Real allowed = std::max(allowance_, VerifierTuning<Real>::accuracy_factor * mode.accuracy);
      if (requirement.miss(mode.beta, allowed) == 0) return;
      reject({ConstraintId::requirement, k, mode.beta > requirement.upper}, Status::verification_failed,
             describe_miss(requirement, mode.beta));
    } else if (safe_without_index || (no_failure_found && requirement.upper == infinity<Real>)) {
      warnings.push_back(text("'", requirement.name, "' meets its target, but has no index: ", mode.message));
    } else {
      reject({ConstraintId::requirement, k}, mode.status, text("'", requirement.name, "': ", mode.message));
    }
  }

  /// A method's own point, if it has one, says at no cost that most modes are near.
  bool is_far(Index k, const SearchState<Real>* warm_start) {
    const Requirement<Real>& requirement = context_->problem().requirements[k];
    // A correction by SORM or sampling starts from every index.
    if (!context_->may_screen(k) || context_->options().reliability != Reliability::form) return false;
    const Real far_index = far_radius(requirement.lower, count(context_->limit_states()));
    const bool estimated = warm_start != nullptr && warm_start->start_kind != StartKind::cold;
    if (estimated && warm_start->at.beta() < far_index - FarModeTuning<Real>::margin / 2) return false;
    return is_far_beyond(context_->limit_states(k).front(), requirement.lower, far_index,
                         context_->options().verify);
  }

  void add_bound(Index k) {
    FormData<Real>& mode = context_->solution.modes.emplace_back();
    const Real target = context_->problem().requirements[k].lower;
    mode.bound = std::make_shared<IndexBound<Real>>(target);
    mode.check = context_->options().verify;
    mode.model = context_->transform.shared_model();
    mode.proof.obstacle = why_unrecorded(context_->limit_states(k).front());
    mode.message =
        text("beta lies far above ", target, "; Solution::mode finds it, at the cost of more runs");
  }

  /// PMA's test, for a mode without a design point: beta >= b is accepted if G is positive at the origin and
  /// at its least value found on |u| = b, and the search met no failure inside that sphere.
  bool safe_on_sphere(StandardLimitState<Real>& limit_state, SearchState<Real>& state,
                      const Requirement<Real>& requirement, const FormData<Real>& mode) {
    const bool searched = mode.status == Status::stalled || mode.status == Status::not_finite ||
                          mode.status == Status::not_converged;
    if (!searched || requirement.upper != infinity<Real> || requirement.lower <= 0) return false;
    if (state.failure_point.radius < requirement.lower) return false;
    return limit_state.value_at_origin() > 0 &&
           least_on_sphere(limit_state, state, requirement.lower, context_->options().verify) == Status::ok &&
           state.at.value > state.at.value_error;
  }

  void reject_cost() {
    SolutionData<Real>& solution = context_->solution;
    if (!context_->calibration)
      return solution.end(Status::not_finite, "the cost is not finite at this design");
    for (Index k = 0; k < count(solution.modes) && solution.status == Status::ok; ++k) {
      const Requirement<Real>& requirement = context_->problem().requirements[k];
      if (requirement.weight > 0 && !std::isfinite(solution.modes[k].beta))
        reject({ConstraintId::requirement, k}, solution.modes[k].status,
               text("'", requirement.name, "': ", solution.modes[k].message));
    }
  }

  void check_bounds_and_formulas(const Vector<Real>& theta) {
    for (Index j = 0; j < theta.size(); ++j) {
      if (theta[j] >= context_->lower[j] && theta[j] <= context_->upper[j]) continue;
      const ConstraintId bound{ConstraintId::bound, j, theta[j] > context_->upper[j]};
      reject(bound, Status::verification_failed,
             text(theta[j], " lies beyond the ", name_of(context_->problem(), bound)));
    }
    if (!std::isfinite(context_->solution.cost)) reject_cost();
    for (Index k = 0; k < count(context_->problem().constraints); ++k) {
      if (context_->constraint_holds(k)) continue;
      reject({ConstraintId::constraint, k}, Status::verification_failed,
             text("constraint '", context_->problem().constraints[k].name, "' is ", context_->constraint(k),
                  ", but must be ", context_->problem().constraints[k].equality ? "0" : ">= 0"));
    }
  }

  SolveContext<Real>* context_;
  Real allowance_;
};

}  // namespace invrel::detail
