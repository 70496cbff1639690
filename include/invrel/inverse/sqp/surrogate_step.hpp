// The single loop's step for black boxes, whose gradients are dear. It is a heuristic:
//
//   1. Solve the whole problem by PMA on the modes' surrogates, which calls no limit state.
//   2. Shorten the step to a trust region, and take one value of g at each mode's new point.
//   3. Correct each surrogate to pass through that value. Its error was |g - surrogate| / |grad_u G|.
//   4. Repeat if an error was large, or with a wider region if all were small and the step was shortened.
#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>

#include "invrel/inverse/sqp/design_constraints.hpp"
#include "invrel/inverse/sqp/nested_sqp.hpp"
#include "invrel/inverse/sqp/sqp_step.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct SurrogateStepTuning {
  /// The first trust radius, in scaled unknowns. Larger calls g where the surrogates are poor; smaller takes
  /// more rounds.
  static constexpr Real initial_radius = Real(0.5);
  /// The radius's growth after an accurate round, with the same trade-off.
  static constexpr Real growth = 3;
  /// A surrogate is accurate if its error is below this, in units of beta. Lower spends values on
  /// corrections; higher spends gradients at poor points.
  static constexpr Real accurate_error = Real(0.2);
  /// The step is refused from this error up. Lower discards useful steps; higher takes wild ones.
  static constexpr Real max_error = 5;
  /// The inaccurate rounds that are repeated, and the rounds in all. More spend values where a gradient would
  /// help more; fewer end at a worse point.
  static constexpr int max_corrections = 2;
  static constexpr int max_rounds = 8;
  /// A rough surrogate may put the solution just beyond a bound, so a violation up to this, in units of beta,
  /// is accepted. Lower discards such steps; higher follows surrogates that have no solution.
  static constexpr Real max_violation = 1;
};

template <RealNumber Real>
class SurrogateStep {
  using Tuning = SurrogateStepTuning<Real>;

 public:
  explicit SurrogateStep(DesignConstraints<Real>& constraints) : constraints_(&constraints) {}

  [[nodiscard]] bool possible() const {
    const auto modes = constraints_->context().limit_states();
    return std::ranges::all_of(modes,
                               [](const StandardLimitState<Real>& mode) { return mode.has_surrogate(); });
  }

  /// Sets next.theta, step.change and each search's next point. False if the surrogates have no solution, or
  /// g is far from them. `inactive(b)` says that constraint b has too much slack to need a value.
  template <std::predicate<Index> Inactive>
  bool plan(const Iterate<Real>& at, Iterate<Real>& next, SqpStep<Real>& step, Inactive inactive) {
    Real error = infinity<Real>;
    int corrections = 0;
    for (int round = 0; round < Tuning::max_rounds && solve_on_surrogates(at.theta, next.theta); ++round) {
      const Real step_length = std::min(Real(1), trust_radius_ / step.scaled_distance(at.theta, next.theta));
      if (step_length < 1) next.theta = at.theta + step_length * (next.theta - at.theta);
      step.change = next.theta - at.theta;
      if (!constraints_->evaluate_formulas(next)) return false;
      error = correct_surrogates(inactive);
      if (std::isnan(error)) return false;
      if (error < Tuning::accurate_error) {
        if (step_length == 1) break;
        trust_radius_ *= Tuning::growth;
      } else if (++corrections > Tuning::max_corrections) {
        break;
      }
    }
    return error < Tuning::max_error;
  }

 private:
  bool solve_on_surrogates(const Vector<Real>& from, Vector<Real>& to) {
    DesignConstraints<Real> surrogate_constraints = *constraints_;
    for (ReliabilityConstraint<Real>& constraint : surrogate_constraints.reliability) {
      Linearisation<Real>& point = constraint.states.front().at;
      // A point nearer to the origin than to the sphere gives no direction, so start at -b n.
      if (point.u.norm() < std::abs(constraint.target) / 2) point.u = -constraint.target * point.normal;
    }
    surrogate_constraints.save_design_points();
    const SurrogateScope<Real> scope(constraints_->context().limit_states());
    NestedSqp<Real> sqp(surrogate_constraints, Formulation::pma, from, NestedSqpTuning<Real>::initial_radius);
    const SqpStatus status = sqp.run();
    if (status == SqpStatus::undefined || status == SqpStatus::unbounded ||
        sqp.at.violation(sqp.at) > Tuning::max_violation)
      return false;
    to = sqp.at.theta;
    for (Index b = 0; b < count(constraints_->reliability); ++b)
      constraints_->reliability[b].states.front().next.u =
          surrogate_constraints.reliability[b].states.front().at.u;
    return true;
  }

  /// Makes each surrogate agree with g at its next point; those of screened rows, at one point that they
  /// share. Returns the greatest error before that, or NaN.
  template <std::predicate<Index> Inactive>
  Real correct_surrogates(Inactive inactive) {
    const auto point_of = [&](Index b) {
      const ReliabilityConstraint<Real>& row = constraints_->reliability[b];
      return row.is_screened() ? search_start<Real>(row.states.front().at.u.size())
                               : row.states.front().next.u;
    };
    const auto needs_value = [&](Index b) {
      return constraints_->reliability[b].is_screened() || !inactive(b);
    };
    for (Index b = 0; b < count(constraints_->reliability); ++b) {
      if (needs_value(b)) constraints_->limit_state(constraints_->reliability[b]).prefetch_value(point_of(b));
    }
    Real worst = 0;
    for (Index b = 0; b < count(constraints_->reliability); ++b) {
      if (!needs_value(b)) continue;
      const ReliabilityConstraint<Real>& row = constraints_->reliability[b];
      const Real error = std::abs(constraints_->limit_state(row).correct_surrogate(point_of(b))) /
                         row.states.front().at.norm;
      if (std::isnan(error)) return error;
      worst = std::max(worst, error);
    }
    return worst;
  }

  DesignConstraints<Real>* constraints_;
  Real trust_radius_ = Tuning::initial_radius;
};

}  // namespace invrel::detail
