// A single loop on PMA, after [Liang et al. 2004]: the unknowns theta and each mode's point u converge
// together, for one gradient per mode and iteration. With b the target and n the unit normal, an iteration is
//
//   u+     = a quasi-Newton step on |u| = b towards u + b n = 0   (the first is u+ = -b n)
//   c      = G(u, theta) + grad_u G . (u+ - u)                    (PMA's row, to first order)
//   theta+ = theta + the SQP step on those rows                   (sqp_step.hpp)
//
// followed by new gradients at (u+, theta+). There is no merit function, so convergence is only local. When
// the residual stops falling the loop gives up, and MultistartDriver goes on with NestedSqp.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "invrel/inverse/sqp/design_constraints.hpp"
#include "invrel/inverse/sqp/sqp_step.hpp"
#include "invrel/inverse/sqp/surrogate_step.hpp"
#include "invrel/numerics/optimisation/stall_detector.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct SingleLoopTuning {
  /// An iteration makes progress if it leaves this fraction of the residual, and the loop gives up after
  /// `patience` in a row that do not. Stricter turns to the dearer nested loop early; laxer prolongs a cycle.
  static constexpr Real progress_ratio = Real(0.9);
  static constexpr int patience = 4;
  /// With a cost, the residual need not fall while BFGS builds its Hessian.
  static constexpr int patience_with_cost = 8;
  /// A design within this violation, in units of beta, makes progress if it saves this fraction of the cost.
  /// Laxer values take a drift away from the rows for progress; stricter ones give up in a long valley.
  static constexpr Real nearly_feasible = Real(0.05);
  static constexpr Real min_saving = Real(1e-3);
  /// The first and least trust radius, in scaled unknowns. Larger overshoots; smaller takes more iterations.
  static constexpr Real min_radius = Real(0.5);
  /// The same for the step from gradients at the origin, which predict the rows less well.
  static constexpr Real origin_radius = Real(0.25);
  /// The factor by which the radius grows or shrinks. Larger oscillates; smaller is slow from a distant
  /// start.
  static constexpr Real radius_factor = 2;
  /// A step to undefined values is halved down to this fraction. Larger gives up early; smaller wastes calls.
  static constexpr Real min_step_length = Real(0.02);
  /// Three slacks, in units of beta. Lower values overlook a constraint that is about to become active;
  /// higher ones spend gradients on constraints that never do. Below the first, the point must converge;
  /// below the second, its error counts in the residual; above the third, the row may be extrapolated.
  static constexpr Real converge_below_slack = Real(0.1);
  static constexpr Real monitor_below_slack = 1;
  static constexpr Real extrapolate_above_slack = Real(0.5);
  /// An extrapolated row gets a new gradient when this fraction of its slack is left. Same trade-off.
  static constexpr Real remaining_slack = Real(0.5);
  /// A row is extrapolated only if |u + b n| is below this times |b|. Higher trusts a point far from the
  /// minimum of G; lower spends gradients on converging it.
  static constexpr Real max_misalignment = Real(0.5);
  /// Surrogates are dropped after this many failed surrogate steps and iterations without progress. More
  /// waste calls on poor surrogates; fewer drop them before they have enough gradients.
  static constexpr int max_setbacks = 3;
};

template <RealNumber Real>
class SingleLoopIteration {
  using Tuning = SingleLoopTuning<Real>;

 public:
  SingleLoopIteration(DesignConstraints<Real>& constraints, const Vector<Real>& theta)
      : best(theta),
        constraints_(&constraints),
        at_(theta.size(), constraints.size()),
        next_(theta.size(), constraints.size()),
        step_(constraints.context(), constraints.size()),
        surrogate_step_(constraints),
        inactive_slack_(constraints.reliability.size()),
        screened_(constraints.reliability.size()) {
    at_.theta = theta;
  }

  /// The solution; or, if the loop gave up, the last design that made progress.
  Vector<Real> best;

  /// The last design, with its rows.
  [[nodiscard]] const Iterate<Real>& at() const { return at_; }

  /// True at a KKT point, whose active set is then in the context's solution.
  bool run() {
    if (!linearise_start()) return false;
    StallDetector<Real> stall(Tuning::progress_ratio,
                              context().problem().cost ? Tuning::patience_with_cost : Tuning::patience);
    for (int iteration = 0; iteration < context().options().max_iterations; ++iteration) {
      const Real misalignment = plan_points();
      constraints_->record(at_);
      if (iteration == 0 && from_origin_) {
        if (!leave_origin()) return false;
      } else {
        if (!step_.plan(at_, radius_)) return false;
        if (points_converged() && step_.is_kkt_point(at_)) return finish();
        const bool progress =
            stall.observe(std::max({at_.violation(at_), misalignment, step_.norm}), has_lowered_cost());
        if (progress) best = at_.theta;
        setbacks_ += !progress;
        if (stall.stalled() || step_.nears_asymptote(at_)) return false;
        radius_ = step_.at_trust_boundary && progress
                      ? Tuning::radius_factor * radius_
                      : std::max(Tuning::min_radius, radius_ / Tuning::radius_factor);
        // The QP's multipliers belong to its own step, so B learns from no other.
        if (!try_surrogate_step()) {
          if (!take_step(Move::points_and_unknowns)) return false;
          step_.learn(at_, next_);
        }
      }
      std::swap(at_, next_);
    }
    return false;
  }

 private:
  enum class Move { points, points_and_unknowns };

  [[nodiscard]] SolveContext<Real>& context() const { return constraints_->context(); }
  [[nodiscard]] Index constraint_count() const { return count(constraints_->reliability); }
  [[nodiscard]] ReliabilityConstraint<Real>& constraint(Index b) const {
    return constraints_->reliability[b];
  }
  [[nodiscard]] SearchState<Real>& state(Index b) const { return constraint(b).states.front(); }
  [[nodiscard]] StandardLimitState<Real>& limit_state(Index b) const {
    return constraints_->limit_state(constraint(b));
  }

  /// False if something is undefined, or for a system, a kink or a plateau, which need the nested loop.
  bool linearise_start() {
    if (!constraints_->evaluate_formulas(at_)) return false;
    for (Index b = 0; b < constraint_count(); ++b) {
      if (constraints_->is_system(constraint(b)) || state(b).at.on_kink) return false;
      if (state(b).start_kind == StartKind::cold && context().transform.marginals().irregular())
        start_on_sphere(limit_state(b), state(b), constraint(b).target);
      from_origin_ = from_origin_ || state(b).start_kind == StartKind::cold;
      if (state(b).start_kind == StartKind::cold) state(b).go_to_start();
      if (limit_state(b).batches() && state(b).start_kind != StartKind::linearised)
        limit_state(b).prefetch_gradient(state(b).at.u);
    }
    for (Index b = 0; b < constraint_count(); ++b) {
      if (state(b).start_kind != StartKind::linearised &&
          !(limit_state(b).linearise(state(b).at) && state(b).at.norm > 0))
        return false;
      state(b).start_kind = StartKind::linearised;
    }
    return true;
  }

  /// The first move of a cold start. At the origin, G barely depends on an unknown that sets a spread, so the
  /// unknowns move only if their scales are known without that derivative and the QP is feasible.
  bool leave_origin() {
    const bool planned = step_.scaled_by_input() && step_.plan_feasible(at_, Tuning::origin_radius);
    return try_surrogate_step() || take_step(planned ? Move::points_and_unknowns : Move::points);
  }

  /// Along a curved valley the steps stay long, so a cheaper design that nearly meets the rows is progress
  /// too.
  bool has_lowered_cost() {
    if (!context().problem().cost || at_.violation(at_) > Tuning::nearly_feasible) return false;
    const bool lower = at_.cost < least_cost_ - Tuning::min_saving * std::abs(at_.cost);
    if (lower) least_cost_ = at_.cost;
    return lower;
  }

  /// Sets each u+ and its row. Returns the greatest |u + b n| among the constraints with little slack.
  Real plan_points() {
    Real worst = 0;
    for (Index b = 0; b < constraint_count(); ++b) {
      if (inactive_slack_[b] > 0) continue;
      state(b).set_sphere_direction(constraint(b).target);
      state(b).project_on_sphere(constraint(b).target);
      const Linearisation<Real>& point = state(b).at;
      constraints_->set_pma_row(b, point.value + point.norm * point.normal.dot(state(b).next.u - point.u),
                                at_);
      if (slack(at_, b) < Tuning::monitor_below_slack) worst = std::max(worst, misalignment_of(b));
    }
    return worst;
  }

  [[nodiscard]] Real misalignment_of(Index b) const {
    return (state(b).at.u + constraint(b).target * state(b).at.normal).norm();
  }

  /// By how much, in units of beta, an inequality is met; 0 for an equality.
  [[nodiscard]] Real slack(const Iterate<Real>& at, Index b) const {
    const auto& row = at.rows[constraints_->first_reliability_row() + b];
    return row.equality ? 0 : row.value * row.weight;
  }

  [[nodiscard]] bool points_converged() const {
    for (Index b = 0; b < constraint_count(); ++b) {
      const Linearisation<Real>& point = state(b).at;
      if (slack(at_, b) > Tuning::converge_below_slack) continue;
      const bool on_sphere = std::abs(point.normal.dot(point.u) + constraint(b).target) <= point.accuracy();
      if (!point.aligned() || !on_sphere) return false;
    }
    return true;
  }

  /// Takes the gradients at the next design and points, halving the step while something is undefined there.
  bool take_step(Move move) {
    if (move == Move::points) step_.change.setZero();
    for (Real step_length = 1; step_length > Tuning::min_step_length; step_length /= 2) {
      next_.theta = at_.theta;
      if (move == Move::points_and_unknowns) step_.take_logarithmic(at_.theta, step_length, next_.theta);
      if (move_to_next(step_length)) return true;
    }
    return false;
  }

  /// For black boxes: goes to the surrogates' solution. If that fails, the planned step is left as it was.
  bool try_surrogate_step() {
    if (setbacks_ >= Tuning::max_setbacks || !surrogate_step_.possible()) return false;
    const Vector<Real> planned = step_.change;
    const auto inactive = [&](Index b) { return stays_inactive(b, 1); };
    if (surrogate_step_.plan(at_, next_, step_, inactive) && move_to_next(1)) return true;
    ++setbacks_;
    step_.change = planned;
    for (Index b = 0; b < constraint_count(); ++b) state(b).project_on_sphere(constraint(b).target);
    return false;
  }

  bool move_to_next(Real step_length) {
    if (!constraints_->evaluate_formulas(next_) || !linearise_next(step_length)) return false;
    for (Index b = 0; b < constraint_count(); ++b) accept(b);
    return true;
  }

  /// Whether constraint b keeps so much slack after the step that its row can be extrapolated linearly, with
  /// no new gradient.
  [[nodiscard]] bool stays_inactive(Index b, Real step_length) const {
    const Index i = constraints_->first_reliability_row() + b;
    const Real expected =
        slack(at_, b) + step_length * at_.rows[i].weight * at_.jacobian.col(i).dot(step_.change);
    const Real needed =
        std::max({Tuning::extrapolate_above_slack, Tuning::remaining_slack * inactive_slack_[b],
                  Tuning::remaining_slack * slack(at_, b)});
    return !at_.rows[i].equality && expected > needed &&
           misalignment_of(b) < Tuning::max_misalignment * std::abs(constraint(b).target);
  }

  /// Takes the gradient at each u+, except for the extrapolated rows, whose searches are marked as warm.
  bool linearise_next(Real step_length) {
    for (Index b = 0; b < constraint_count(); ++b) {
      SearchState<Real>& search = state(b);
      screened_[b] = constraints_->screen(b, search.next);
      const bool extrapolated = !constraint(b).may_screen && stays_inactive(b, step_length);
      search.start_kind = screened_[b] || extrapolated ? StartKind::warm : StartKind::linearised;
      if (screened_[b]) continue;
      if (step_length < 1) search.next.u = (search.next.u + search.at.u) / 2;
      if (search.start_kind == StartKind::linearised && limit_state(b).batches())
        limit_state(b).prefetch_gradient(search.next.u);
    }
    for (Index b = 0; b < constraint_count(); ++b) {
      if (state(b).start_kind != StartKind::linearised) continue;
      if (!(limit_state(b).linearise(state(b).next) && state(b).next.norm > 0)) return false;
    }
    return true;
  }

  /// Moves search b to u+ and fills its column of the next Jacobian, or else extrapolates its row.
  void accept(Index b) {
    const Index i = constraints_->first_reliability_row() + b;
    if (screened_[b]) {
      std::swap(state(b).at, state(b).next);
      next_.jacobian.col(i) = state(b).at.by_unknown;
      return;
    }
    if (state(b).start_kind == StartKind::linearised) {
      inactive_slack_[b] = 0;
      Real drift = 0;  // a bound on the change of G that is due to the unknowns
      for (Index j = 0; j < at_.theta.size(); ++j)
        drift += std::abs(state(b).at.by_unknown[j] * (next_.theta[j] - at_.theta[j]));
      state(b).advance(constraint(b).target, drift / state(b).at.norm);
      next_.jacobian.col(i) = constraint(b).sign() * state(b).at.by_unknown;
      constraints_->note_slack(b, state(b).at.beta() - constraint(b).target);
      return;
    }
    // One step may take a row from binding to inactive, and a slack of 0 would not mark it as extrapolated.
    if (inactive_slack_[b] == 0)
      inactive_slack_[b] = std::max(slack(at_, b), Tuning::extrapolate_above_slack);
    next_.jacobian.col(i) = at_.jacobian.col(i);
    next_.rows[i] = at_.rows[i];
    next_.rows[i].value += at_.jacobian.col(i).dot(next_.theta - at_.theta);
  }

  bool finish() {
    best = at_.theta;
    step_.report_active_set(*constraints_, at_, context().solution.active);
    return true;
  }

  DesignConstraints<Real>* constraints_;
  Iterate<Real> at_;
  Iterate<Real> next_;
  SqpStep<Real> step_;
  SurrogateStep<Real> surrogate_step_;
  std::vector<Real> inactive_slack_;  ///< For each constraint, its slack when extrapolation began, or 0.
  std::vector<bool> screened_;  ///< For each constraint, whether its next point is from the shared plane.
  Real radius_ = Tuning::min_radius;
  Real least_cost_ = infinity<Real>;  ///< Of the nearly feasible designs.
  int setbacks_ = 0;
  bool from_origin_ = false;  ///< Some search started cold.
};

}  // namespace invrel::detail
