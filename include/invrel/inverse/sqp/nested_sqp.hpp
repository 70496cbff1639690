// The nested loop: trust-region SQP [Nocedal & Wright 2006, 18.5], with every inner search converged at each
// trial design. With v the Euclidean norm of the rows' violations, the merit function is the exact penalty
//
//   phi = f + mu v,   mu > |lambda|   [Nocedal & Wright 2006, 15.4 and 17.2].
//
// The ratio rho = (actual decrease of phi) / (predicted decrease) decides whether a step of sqp_step.hpp is
// accepted, and sets the next radius. A step that fails because the rows are curved gets one second-order
// correction [Nocedal & Wright 2006, 15.6]. A feasibility restoration step is judged by v alone.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "invrel/inverse/sqp/design_constraints.hpp"
#include "invrel/inverse/sqp/sqp_step.hpp"
#include "invrel/numerics/optimisation/stall_detector.hpp"

namespace invrel::detail {

enum class SqpStatus {
  converged,        ///< At a KKT point.
  infeasible,       ///< No step lowers the violation, or it vanishes only as an unknown goes to infinity.
  stalled,          ///< The rows hold and no step is accepted, but the KKT test fails.
  unbounded,        ///< The rows hold, and lowering the cost has made an unknown huge.
  iteration_limit,  ///< Options::max_iterations was reached.
  undefined,        ///< The cost or a row has no value at the start.
};

template <RealNumber Real>
struct NestedSqpTuning {
  /// The usual first radius, in scaled unknowns. Larger wastes inner searches on rejected steps; smaller
  /// takes more iterations.
  static constexpr Real initial_radius = Real(0.5);
  /// A step is accepted from this rho up: eta in [Nocedal & Wright 2006, 4]. Higher rejects useful steps.
  static constexpr Real accept_ratio = Real(0.01);
  /// Above this rho, the radius grows to `growth` times the step. Growing faster brings more rejections;
  /// growing slower, more iterations.
  static constexpr Real good_ratio = Real(0.5);
  static constexpr Real growth = 4;
  /// The radius after a rejection, as a fraction of the step. Higher fails again; lower is slow.
  static constexpr Real shrink = Real(0.3);
  /// The same after an undefined trial, or an accepted restoration step with rho below poor_ratio.
  static constexpr Real mild_shrink = Real(0.5);
  static constexpr Real poor_ratio = Real(0.1);
  /// The radius's growth when a restoration step is too short to change v. Lower takes more QPs to cross a
  /// plateau; higher jumps far beyond it.
  static constexpr Real plateau_growth = 100;
  /// QPs in one iteration. Fewer give up before the step is negligible; more only prolong a failure.
  static constexpr int max_trials = 60;
  /// A scaled step, or a relative fall of v, below the tolerance over this is negligible. A larger divisor
  /// chases rounding; a smaller one stops before convergence.
  static constexpr Real negligible_divisor = 10;

  /// mu is at least this times |lambda|. At 1 or less the penalty is not exact; higher rejects steps along
  /// curved rows.
  static constexpr Real penalty_factor = Real(1.5);
  /// The relative rounding error of f. Lower rejects the last steps for rounding; higher accepts a true rise.
  static constexpr Real objective_rounding = 10 * epsilon<Real>;
  /// An inequality with this much slack, in units of beta, adds no error to v. Higher overstates that error;
  /// lower omits rows that the step makes active.
  static constexpr Real inactive_slack = 1;
  /// Without a cost, f is ignored while v exceeds this many tolerances, and the scaled step over this. Lower
  /// ignores the distance from the start for too long; higher lets it hold back Newton's steps.
  static constexpr Real far_from_feasible = 100;

  /// The problem is locally infeasible after `patience` restoration steps in a row that leave more than this
  /// fraction of v. Stricter abandons a slow approach; laxer wastes inner searches at a peak of beta.
  static constexpr Real progress_ratio = Real(0.999);
  static constexpr int patience = 4;
  /// The same while the violation is above NestedSqp::to_beat.
  static constexpr Real brisk_ratio = Real(0.97);
  static constexpr int brisk_patience = 2;
  /// Once no step is accepted, the tolerances of feasibility and of the KKT test are multiplied by these.
  /// Lower reports noise as failure; higher accepts a design short of the solution.
  static constexpr Real relaxed_feasibility = 2;
  static constexpr Real relaxed_kkt = 100;
  /// An unknown has diverged at this multiple of its first scale, where the start is lost in its rounding.
  /// Lower misses a very distant solution; higher takes more iterations to say so.
  static constexpr Real divergence = 100 / epsilon<Real>;
};

template <RealNumber Real>
class NestedSqp {
  using Tuning = NestedSqpTuning<Real>;

 public:
  /// `radius` bounds the first step, in scaled unknowns.
  NestedSqp(DesignConstraints<Real>& constraints, Formulation formulation, const Vector<Real>& theta,
            Real radius)
      : at(theta.size(), constraints.size()),
        constraints_(&constraints),
        formulation_(formulation),
        trial_(at.theta.size(), constraints.size()),
        step_(constraints.context(), constraints.size()),
        radius_(radius) {
    at.theta = theta;
  }

  Iterate<Real> at;  ///< The last accepted design.
  /// While the violation is above this, it matters only whether the loop finds a solution, and not how near
  /// it comes to one. It then gives up sooner.
  Real to_beat = infinity<Real>;

  /// Leaves the inner searches at their points for `at`, and the active set in the context's solution.
  SqpStatus run() {
    if (!constraints_->evaluate(formulation_, at)) return SqpStatus::undefined;
    constraints_->save_design_points();
    const SqpStatus status = iterate();
    if (searches_at_trial_) constraints_->restore_design_points();
    step_.report_active_set(*constraints_, at, context().solution.active);
    return status;
  }

  /// Whether it ended on a kink of a calibration's cost.
  [[nodiscard]] bool on_kink() const { return step_.on_kink(); }

 private:
  /// phi = objective_weight f + penalty v, for one step.
  struct Merit {
    Real objective_weight;  ///< 1 or 0.
    Real penalty;
    Real predicted_decrease;
    Real error;  ///< Of phi, from rounding, noise and the inner searches.
  };

  [[nodiscard]] SolveContext<Real>& context() const { return constraints_->context(); }

  SqpStatus iterate() {
    StallDetector<Real> stall(Tuning::progress_ratio, Tuning::patience);
    StallDetector<Real> slow(Tuning::brisk_ratio, Tuning::brisk_patience);
    Real violation = not_a_number<Real>;
    Real last_gain = 0;
    for (int iteration = 0; iteration < context().options().max_iterations; ++iteration) {
      constraints_->record(at);
      const Real gain = std::exchange(violation, at.violation(at)) - at.violation(at);
      // Leaving a plateau, the gains grow. Where beta levels off, they shrink, however long the steps.
      const bool advancing = at.feasible() || !step_.restoring || (expanding_ && !(gain < last_gain));
      last_gain = gain;
      stall.observe(violation, advancing);
      slow.observe(violation, advancing);
      if (stall.stalled() || (slow.stalled() && violation > to_beat)) return SqpStatus::infeasible;
      if (diverged())
        return at.feasible() && context().problem().has_cost() ? SqpStatus::unbounded : SqpStatus::infeasible;
      if (const std::optional<SqpStatus> status = advance()) return *status;
    }
    return SqpStatus::iteration_limit;
  }

  [[nodiscard]] bool diverged() const {
    const Vector<Real>& scale = context().solution.scale;
    return scale.size() > 0 && at.theta.cwiseQuotient(scale).cwiseAbs().maxCoeff() > Tuning::divergence;
  }

  /// Adjusts the trust region until a step is accepted. Returns a status if the loop ends here instead.
  std::optional<SqpStatus> advance() {
    const Real violation = at.violation(at);
    const Real tolerance = context().options().tolerance;
    bool rejected = false;
    for (int trial = 0; trial < Tuning::max_trials; ++trial) {
      if (!step_.plan(at, radius_)) break;
      if (step_.is_kkt_point(at)) return SqpStatus::converged;
      if (step_.nears_asymptote(at)) return SqpStatus::infeasible;
      if (rejected && step_.norm < tolerance / Tuning::negligible_divisor) break;
      const Real negligible = std::max(violation_error(), violation * tolerance / Tuning::negligible_divisor);
      if (step_.restoring && violation - step_.linearised_violation <= negligible) {
        if (rejected || !step_.at_trust_boundary || radius_ > 1 / epsilon<Real>) break;
        radius_ *= Tuning::plateau_growth;
        continue;
      }
      if (!rejected) nearly_kkt_ = step_.is_kkt_point(at, Tuning::relaxed_kkt);
      if (try_step(violation)) {
        expanding_ = !rejected && step_.at_trust_boundary;
        return std::nullopt;
      }
      rejected = true;
    }
    if (!at.feasible(Tuning::relaxed_feasibility)) return SqpStatus::infeasible;
    // The trust region has collapsed and distorts the multipliers, so solve the QP again with a radius of 1.
    return nearly_kkt_ && step_.plan(at, 1) ? SqpStatus::converged : SqpStatus::stalled;
  }

  [[nodiscard]] Real violation_error() const {
    Real sum = 0;
    for (const auto& row : at.rows) {
      if (row.equality || row.value * row.weight < Tuning::inactive_slack) sum += row.value_error;
    }
    return sum;
  }

  /// Evaluates the planned step, moves there if phi falls enough, and sets the next radius.
  bool try_step(Real violation) {
    const Merit merit = update_merit(violation);
    const Real step_norm = step_.norm;
    Real rho = evaluate_trial(merit, violation);
    const bool curved_rows = rho < Tuning::accept_ratio && merit.objective_weight > 0 &&
                             trial_.violation(at) > step_.linearised_violation;
    if (curved_rows && plan_second_order_correction()) rho = evaluate_trial(merit, violation);
    if (!(rho >= Tuning::accept_ratio)) {
      if (!std::isnan(rho)) step_.learn_from_rejection(trial_);
      radius_ = step_norm * (std::isnan(rho) ? Tuning::mild_shrink : Tuning::shrink);
      return false;
    }
    radius_ = std::max(radius_, (rho > Tuning::good_ratio ? Tuning::growth : 1) * step_norm);
    if (rho < Tuning::poor_ratio && step_.restoring) radius_ = step_norm * Tuning::mild_shrink;
    step_.learn(at, trial_);
    std::swap(at, trial_);
    constraints_->save_design_points();
    searches_at_trial_ = false;
    return true;
  }

  /// Chooses the weights of phi for the planned step, and updates mu.
  Merit update_merit(Real violation) {
    const Real gain = violation - step_.linearised_violation;
    // Far from feasibility, a step that halves v need not also bring the design nearer to the start.
    const bool only_rows_matter = !context().problem().has_cost() && gain > violation / 2 &&
                                  !at.feasible(Tuning::far_from_feasible) &&
                                  violation > step_.norm / Tuning::far_from_feasible;
    const Real weight = step_.restoring || only_rows_matter ? 0 : 1;
    Real penalty = 1;
    if (weight > 0) {
      Real needed = Tuning::penalty_factor * step_.multiplier_norm;
      // Make the predicted decrease of phi at least mu gain / 2 [Nocedal & Wright 2006, 18.3].
      if (gain > violation_error() && step_.predicted_decrease < 0)
        needed = std::max(needed, -2 * step_.predicted_decrease / gain);
      // mu rises at once but falls only half way, so that it neither cycles nor keeps an early, large value.
      penalty_ = std::max(needed, (penalty_ + needed) / 2);
      penalty = std::max(penalty_, step_.objective_scale() * context().options().tolerance);
    }
    return {weight, penalty, weight * step_.predicted_decrease + penalty * gain,
            penalty * violation_error() +
                weight * (Tuning::objective_rounding * std::abs(step_.objective(at)) + at.squares.error)};
  }

  /// Fills trial_ and returns rho, or NaN if the trial is undefined. The error of phi is added to both
  /// decreases, so that rho tends to 1 where they are too small to measure.
  Real evaluate_trial(const Merit& merit, Real violation) {
    searches_at_trial_ = true;
    step_.take(at.theta, 1, trial_.theta);
    if (!constraints_->evaluate(formulation_, trial_)) return not_a_number<Real>;
    const Real actual = merit.objective_weight * (step_.objective(at) - step_.objective(trial_)) +
                        merit.penalty * (violation - trial_.violation(at));
    return (actual + merit.error) / (std::max(merit.predicted_decrease, Real(0)) + merit.error);
  }

  /// Solves the QP again with c(theta + d) - grad c . d in place of c. False if that is infeasible.
  bool plan_second_order_correction() {
    Vector<Real> offsets(count(at.rows));
    for (Index i = 0; i < offsets.size(); ++i)
      offsets[i] = trial_.rows[i].value - at.jacobian.col(i).dot(step_.change);
    return step_.plan(at, radius_, &offsets) && !step_.restoring;
  }

  DesignConstraints<Real>* constraints_;
  Formulation formulation_;
  Iterate<Real> trial_;
  SqpStep<Real> step_;
  Real radius_;
  Real penalty_ = 0;                ///< mu
  bool searches_at_trial_ = false;  ///< The inner searches last ran at a trial that was not accepted.
  bool expanding_ = false;          ///< The last step was accepted at once, and the trust region limited it.
  bool nearly_kkt_ = false;         ///< The first step planned from `at` passed the relaxed KKT test.
};

}  // namespace invrel::detail
