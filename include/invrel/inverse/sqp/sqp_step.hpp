// One step of trust-region SQP [Nocedal & Wright 2006, 18.5] on the program of design_constraints.hpp, and
// the KKT test. With each unknown divided by its scale and each row in units of beta, the step d solves
//
//   minimise  grad f . d + d'Bd / 2   subject to   c_i + grad c_i . d (= or >=) 0,   |d_j| <= radius,
//
// and the bounds. B is a damped BFGS estimate of the Hessian of the Lagrangian L = f - sum of lambda_i c_i.
// Without a cost, f is half the squared scaled distance from the start. With as many equalities as unknowns,
// d is Newton's step. If the QP is infeasible, a feasibility restoration step minimises the linearised
// violation instead.
//
// A calibration's B is that of Gauss and Newton while f falls quickly, and BFGS goes on from there [Fletcher
// & Xu 1987]. Once one of its steps has failed, cost_bundle.hpp allows for kinks.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "invrel/inverse/sqp/cost_bundle.hpp"
#include "invrel/inverse/sqp/design_constraints.hpp"
#include "invrel/numerics/optimisation/quadratic_program.hpp"
#include "invrel/numerics/optimisation/quasi_newton.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct SqpStepTuning {
  // The KKT test. Stricter values ask for more than the derivatives can give, so that the solve stalls; laxer
  // ones stop short of the solution.
  /// The tolerance on a step is relative to the unknown, or near zero to its scale over this.
  static constexpr Real scale_floor_divisor = 10;
  /// A step is negligible too if this multiple of the rows' error explains it, up to scale / divisor.
  static constexpr Real value_error_factor = 2;
  static constexpr Real noisy_step_divisor = 20;
  /// |grad L| / |grad f| may be this many times the relative error of the Jacobian.
  static constexpr Real stationarity_factor = 3;
  /// |grad L| / |grad f| may be this large where the step is negligible, as at high curvature.
  static constexpr Real short_step_stationarity = Real(1e-3);

  // The test for an asymptote. If it passes too easily, a weak dependence is taken for none; if too seldom, a
  // target that is only approached counts as met.
  /// The least scaled step.
  static constexpr Real asymptote_step = Real(0.01);
  /// The greatest scaled derivative of the row, and its greatest value, in units of its tolerance.
  static constexpr Real asymptote_slope = 10;
  static constexpr Real asymptote_value = 100;

  /// An unknown that starts at 0 has a scale of at most this many times the change that would meet its
  /// target. Lower makes the trust region too tight; higher lets wide bounds spoil the scaling.
  static constexpr Real zero_start_factor = 4;
  /// The most violation, in units of beta, that counts towards that change. Higher lets a nearly flat G
  /// inflate the scale; lower takes more steps from a distant start.
  static constexpr Real max_shortfall = 1000;
  /// B is reset when a scale has changed by this factor. Lower discards good curvature; higher keeps that of
  /// a very different design.
  static constexpr Real reset_ratio = 30;
  /// A relative step from this size up is not taken in the logarithm. Higher lets exp() stray far from the
  /// QP's step; lower loses the gain on power laws.
  static constexpr Real max_logarithmic_step = Real(0.6);
  /// A step of this fraction of the radius, below 1, is on the boundary. Lower grows the region needlessly.
  static constexpr Real boundary_fraction = Real(0.999);

  /// Gauss and Newton's B is kept while each step takes this fraction off f [Fletcher & Xu 1987].
  static constexpr Real quick_fall = Real(0.2);

  /// Rows are linearly dependent within an angle of min(the Jacobian's error, max_angle_error) over the
  /// divisor. A smaller angle takes error for a new direction; a larger one merges distinct rows.
  static constexpr Real max_angle_error = Real(1e-4);
  static constexpr Real dependence_divisor = 10;
  /// The least such angle, and the relative shift of B's diagonal; sqrt(epsilon) over the divisor is added
  /// too. Less lets rounding make B indefinite; more slows convergence where L is flat.
  static constexpr Real rounding = 1000 * epsilon<Real>;
  static constexpr Real regularisation_divisor = 10;
};

template <RealNumber Real>
class SqpStep {
  using Tuning = SqpStepTuning<Real>;

 public:
  /// Steps stay between `lower` and `upper`, which must outlive it.
  SqpStep(SolveContext<Real>& context, Index rows, const Vector<Real>& lower, const Vector<Real>& upper)
      : change(context.size()),
        context_(&context),
        lower_(lower),
        upper_(upper),
        qp_(context.size(), rows),
        hessian_(context.size(), context.size()),
        scalings_(context.size()),
        y_(context.size()),
        work_(context.size()) {}
  SqpStep(SolveContext<Real>& context, Index rows) : SqpStep(context, rows, context.lower, context.upper) {}

  // What plan() found.
  Vector<Real> change;             ///< Of the unknowns, in their own units.
  bool restoring = false;          ///< It is a feasibility restoration step.
  bool at_trust_boundary = false;  ///< The trust region cut it short.
  Real norm = 0;                   ///< max |d_j|
  Real linearised_violation = 0;   ///< Of c + grad c . d, in the norm of Iterate::violation.
  Real predicted_decrease = 0;     ///< Of f, by its quadratic model.
  Real multiplier_norm = 0;        ///< |lambda|; 0 when restoring.

  /// Whether every unknown's scale is known without a Jacobian, that is, from its start or its bounds.
  [[nodiscard]] bool scaled_by_input() const {
    return ((context_->start.array() != 0) || (upper_ - lower_).array().isFinite()).all();
  }

  /// The cost, or half the squared distance from the start.
  [[nodiscard]] Real objective(const Iterate<Real>& at) const {
    return context_->problem().has_cost()
               ? at.cost
               : (at.theta - context_->start).cwiseQuotient(context_->solution.scale).squaredNorm() / 2;
  }
  /// About how much f changes over a scaled step of 1.
  [[nodiscard]] Real objective_scale() const { return objective_scale_; }

  /// Solves the QP at `at`, or else the restoration problem. False if both fail. `offsets`, if given,
  /// replaces the rows' values, for a second-order correction.
  bool plan(const Iterate<Real>& at, Real radius, const Vector<Real>* offsets = nullptr) {
    return plan_feasible(at, radius, offsets) || (solve_restoration() && read_solution(at));
  }

  /// The same without restoration: false if the QP is infeasible.
  bool plan_feasible(const Iterate<Real>& at, Real radius, const Vector<Real>* offsets = nullptr) {
    rescale(at);
    build_qp(at, radius, offsets);
    restoring = !(bundle_.empty() ? qp_.solve() : solve_with_bundle(at));
    return !restoring && read_solution(at);
  }

  /// max |to_j - from_j| / scale_j
  [[nodiscard]] Real scaled_distance(const Vector<Real>& from, const Vector<Real>& to) const {
    Real greatest = 0;
    for (Index j = 0; j < from.size(); ++j) {
      if (scalings_[j].scale > 0)
        greatest = std::max(greatest, std::abs(to[j] - from[j]) / scalings_[j].scale);
    }
    return greatest;
  }

  /// to = from + step_length * change. A full step lands exactly on the bounds that are active in the QP.
  void take(const Vector<Real>& from, Real step_length, Vector<Real>& to) const {
    for (Index j = 0; j < from.size(); ++j) {
      to[j] = std::clamp(from[j] + step_length * change[j], lower_[j], upper_[j]);
      if (step_length == 1 && active_bound(j) != 0) to[j] = active_bound(j) > 0 ? lower_[j] : upper_[j];
    }
  }

  /// The same, but an unknown with a positive lower bound steps in its logarithm. Heuristic: such unknowns
  /// are mostly dimensions, which enter g as powers.
  void take_logarithmic(const Vector<Real>& from, Real step_length, Vector<Real>& to) const {
    take(from, step_length, to);
    for (Index j = 0; j < from.size(); ++j) {
      const Real relative_step = to[j] / from[j] - 1;
      if (lower_[j] > 0 && std::abs(relative_step) < Tuning::max_logarithmic_step && to[j] > lower_[j] &&
          to[j] < upper_[j])
        to[j] = std::min(from[j] * std::exp(relative_step), upper_[j]);
    }
  }

  /// Updates B by damped BFGS [Nocedal & Wright 2006, 18.3], with y the change of grad L at the QP's
  /// multipliers. It overwrites `change` with the step that was taken.
  void learn(const Iterate<Real>& from, const Iterate<Real>& to) {
    if (!bundle_.empty()) bundle_.add(from.theta, from.cost, from.cost_gradient);
    if (to.calibrates() && (restoring || on_kink() || to.cost <= (1 - Tuning::quick_fall) * from.cost))
      return reset_hessian(to);
    if (restoring || is_root_finding(from)) return;
    for (Index j = 0; j < y_.size(); ++j) y_[j] = objective_derivative(to, j) - objective_derivative(from, j);
    for (Index i = 0; i < count(from.rows); ++i) {
      if (qp_.multipliers[i] != 0)
        y_ -= objective_scale_ * qp_.multipliers[i] * from.rows[i].weight *
              (to.jacobian.col(i) - from.jacobian.col(i));
    }
    change = to.theta - from.theta;
    damped_bfgs(hessian_, change, y_, work_);
  }

  /// Takes the cost's plane at a design that was rejected, perhaps because it lies beyond a kink.
  void learn_from_rejection(const Iterate<Real>& trial) {
    if (trial.calibrates() && !restoring) bundle_.add(trial.theta, trial.cost, trial.cost_gradient);
  }
  /// Whether the step was planned along a kink of the cost.
  [[nodiscard]] bool on_kink() const { return bundle_.active(); }

  /// Whether `at`, from which the step was planned, meets the first-order conditions [Nocedal & Wright 2006,
  /// 12.3] with the QP's multipliers. Curvature is left to optimum_check.hpp. `factor`
  /// multiplies every tolerance but that of feasibility.
  [[nodiscard]] bool is_kkt_point(const Iterate<Real>& at, Real factor = 1) const {
    if (restoring || !at.feasible() || objective_scale_ * bundle_.gap() > factor * at.squares.error)
      return false;
    Index active = 0;
    Real value_error = 0;
    for (Index i = 0; i < count(at.rows); ++i) {
      if (qp_.multipliers[i] == 0 && !at.rows[i].equality) continue;
      // Complementarity: a row with a multiplier has no slack.
      if (at.rows[i].value * at.rows[i].weight > factor * at.rows[i].distance_tolerance) return false;
      active += qp_.multipliers[i] != 0;
      value_error = std::max(value_error, at.rows[i].value_error);
    }
    bool short_step = true;
    Real stationarity =
        0;  // max |dL/dtheta_j|, which by the QP's own conditions is |B d - trust multipliers|
    for (Index j = 0; j < change.size(); ++j) {
      const bool on_bound =
          lower_[j] == upper_[j] || (active_bound(j) != 0 && std::abs(qp_.solution[j]) <= at.angle_error);
      active += on_bound;
      short_step = short_step && std::abs(change[j]) <= factor * negligible_step(at, j, value_error);
      const Real trust_multiplier = on_bound ? 0 : qp_.multipliers[count(at.rows) + j];
      stationarity =
          std::max(stationarity, std::abs(qp_.hessian.col(j).dot(qp_.solution) - trust_multiplier));
    }
    // Where the active set fixes every unknown, some multipliers always give grad L = 0, so test the step.
    if (active >= change.size() || is_root_finding(at)) return short_step && !at_trust_boundary;
    const Real gradient_norm = at.calibrates()
                                   ? at.cost_slopes().cwiseProduct(scales()).maxCoeff() / objective_scale_
                                   : qp_.gradient.cwiseAbs().maxCoeff();
    if (stationarity <= factor * Tuning::stationarity_factor * at.angle_error * gradient_norm) return true;
    return norm <= factor * at.angle_error &&
           stationarity <= std::max(Tuning::short_step_stationarity * gradient_norm,
                                    factor * context_->options().tolerance);
  }

  /// Whether a row is nearly zero and nearly flat, yet calls for a long step. Heuristic: such a row probably
  /// reaches zero only as an unknown goes to infinity.
  [[nodiscard]] bool nears_asymptote(const Iterate<Real>& at) const {
    for (Index i = 0; i < count(at.rows) && norm > Tuning::asymptote_step; ++i) {
      if (!(at.rows[i].equality || at.rows[i].value < 0)) continue;
      const Real tolerance = at.rows[i].distance_tolerance;
      const Real value = std::abs(qp_.offsets[i]);
      const Real slope = qp_.normals.col(i).cwiseAbs().maxCoeff();
      const bool drives_step = std::abs(qp_.normals.col(i).dot(qp_.solution)) > value / 2;
      if (drives_step && slope > 0 && slope < Tuning::asymptote_slope * tolerance &&
          value < Tuning::asymptote_value * tolerance)
        return true;
    }
    return false;
  }

  /// The QP's active rows and bounds, with multipliers in the user's units. When restoring, only the bounds.
  void report_active_set(const DesignConstraints<Real>& constraints, const Iterate<Real>& at,
                         std::vector<ActiveConstraintData<Real>>& active) const {
    active.clear();
    for (Index i = 0; i < count(at.rows) && !restoring; ++i) {
      const ConstraintId condition = constraints.condition(i);
      const Real sign = condition.upper ? -1 : 1;
      const Real per_unit = condition.kind == ConstraintId::constraint ? at.rows[i].weight : sign;
      if (qp_.multipliers[i] != 0 || at.rows[i].equality)
        active.push_back({condition, objective_scale_ * qp_.multipliers[i] * per_unit, i});
    }
    for (Index j = 0; j < change.size(); ++j) {
      const bool fixed = lower_[j] == upper_[j];
      if (active_bound(j) == 0 && !fixed) continue;
      active.push_back(
          {{ConstraintId::bound, j, active_bound(j) < 0},
           restoring ? 0 : objective_scale_ * qp_.multipliers[count(at.rows) + j] / scalings_[j].scale});
    }
  }

 private:
  struct Scaling {
    Real unit_beta_step = 0;  ///< The change that moves the most sensitive target by one unit of beta.
    Real scale = 0;           ///< |theta_j|, with a floor near zero.
    Real scale_at_reset = 0;  ///< When B was last reset.
  };

  [[nodiscard]] Vector<Real> scales() const {
    return Vector<Real>::NullaryExpr(change.size(), [this](Index j) { return scalings_[j].scale; });
  }
  bool solve_with_bundle(const Iterate<Real>& at) {
    return bundle_.solve(qp_, at.theta, at.cost, scales(), objective_scale_);
  }

  /// A change of unknown j that is within the tolerance, or that the rows' error explains.
  [[nodiscard]] Real negligible_step(const Iterate<Real>& at, Index j, Real value_error) const {
    const Scaling& scaling = scalings_[j];
    const Real magnitude = std::max(std::abs(at.theta[j]), scaling.scale / Tuning::scale_floor_divisor);
    const Real noise = std::min(Tuning::value_error_factor * value_error * scaling.unit_beta_step,
                                scaling.scale / Tuning::noisy_step_divisor);
    return std::max(context_->options().tolerance * magnitude, noise);
  }

  bool read_solution(const Iterate<Real>& at) {
    const Vector<Real>& d = qp_.solution;
    at_trust_boundary = false;
    norm = linearised_violation = multiplier_norm = 0;
    predicted_decrease = objective_scale_ * bundle_.gap();
    for (Index j = 0; j < d.size(); ++j) {
      change[j] = d[j] * scalings_[j].scale;
      norm = std::max(norm, std::abs(d[j]));
      at_trust_boundary = at_trust_boundary || std::abs(d[j]) >= radius_ * Tuning::boundary_fraction;
      predicted_decrease -= objective_scale_ * d[j] * (qp_.gradient[j] + qp_.hessian.col(j).dot(d) / 2);
    }
    for (Index i = 0; i < count(at.rows); ++i) {
      linearised_violation += square(at.rows[i].violation(at.rows[i].value + at.jacobian.col(i).dot(change)));
      multiplier_norm += restoring ? 0 : square(objective_scale_ * qp_.multipliers[i]);
    }
    linearised_violation = std::sqrt(linearised_violation);
    multiplier_norm = std::sqrt(multiplier_norm);
    return true;
  }

  /// No cost pulls on the design, and there are enough equalities to fix it, so B plays no part.
  [[nodiscard]] static bool is_root_finding(const Iterate<Real>& at) {
    return std::ranges::count_if(at.rows, [](const auto& row) { return row.equality; }) >= at.theta.size() &&
           at.cost_gradient.squaredNorm() == 0;
  }

  [[nodiscard]] Real objective_derivative(const Iterate<Real>& at, Index j) const {
    return context_->problem().has_cost()
               ? at.cost_gradient[j]
               : (at.theta[j] - context_->start[j]) / square(context_->solution.scale[j]);
  }

  /// +1 if unknown j's lower bound is active in the QP, -1 if its upper, else 0. The trust region's own
  /// limits do not count as bounds.
  [[nodiscard]] int active_bound(Index j) const {
    const Real multiplier = qp_.multipliers[qp_.offsets.size() + j];
    if (multiplier > 0 && qp_.lower[j] > -radius_) return 1;
    return multiplier < 0 && qp_.upper[j] < radius_ ? -1 : 0;
  }

  /// Updates each unknown's scale. The first call also fixes solution.scale, which f uses.
  void rescale(const Iterate<Real>& at) {
    Vector<Real>& start_scale = context_->solution.scale;
    const bool first = start_scale.size() == 0;
    if (first) start_scale.resize(at.theta.size());
    bool stale = false;
    for (Index j = 0; j < start_scale.size(); ++j) {
      Scaling& scaling = scalings_[j];
      const auto [rate, shortfall] = most_sensitive_target(at, j);
      scaling.unit_beta_step = 1 / rate;
      const bool starts_at_zero = context_->start[j] == 0;
      if (first) {
        const bool given = !starts_at_zero || std::isfinite(upper_[j] - lower_[j]);
        start_scale[j] = given || !std::isfinite(scaling.unit_beta_step) ? context_->typical(j)
                                                                         : scaling.unit_beta_step * shortfall;
      }
      const Real useful_step =
          (starts_at_zero ? Tuning::zero_start_factor * shortfall : 1) * scaling.unit_beta_step;
      scaling.scale = std::max(std::abs(at.theta[j]), std::min(start_scale[j], useful_step));
      stale = stale || !(scaling.scale < Tuning::reset_ratio * scaling.scale_at_reset &&
                         scaling.scale_at_reset < Tuning::reset_ratio * scaling.scale);
    }
    if (stale) reset_hessian(at);
  }

  /// The greatest |d(beta)/d(theta_j)| among the targets, and that target's violation, taken as at least 1.
  [[nodiscard]] std::pair<Real, Real> most_sensitive_target(const Iterate<Real>& at, Index j) const {
    Real max_rate = 0;
    Real shortfall = 1;
    for (Index i = count(context_->problem().constraints); i < count(at.rows); ++i) {
      const Real rate = std::abs(at.jacobian(j, i)) * at.rows[i].weight;
      if (!(rate > max_rate)) continue;
      max_rate = rate;
      shortfall = std::clamp(at.rows[i].violation(at.rows[i].value), Real(1), Tuning::max_shortfall);
    }
    return {max_rate, shortfall};
  }

  /// With a cost, B becomes the identity in scaled units. Without, it becomes the Hessian of f, and in a
  /// calibration that of Gauss and Newton.
  void reset_hessian(const Iterate<Real>& at) {
    const Vector<Real>& start_scale = context_->solution.scale;
    const bool has_cost = context_->problem().has_cost();
    objective_scale_ = 0;
    for (Index j = 0; j < start_scale.size(); ++j) {
      const Real scale = scalings_[j].scale;
      scalings_[j].scale_at_reset = scale;
      objective_scale_ =
          std::max(objective_scale_, at.calibrates() ? at.squares.curvature(j, j) * square(scale)
                                     : has_cost      ? std::abs(at.cost_gradient[j]) * scale
                                                     : square(scale / start_scale[j]));
    }
    if (!(objective_scale_ > 0)) objective_scale_ = at.cost != 0 ? std::abs(at.cost) : 1;
    hessian_.setZero();
    for (Index j = 0; j < start_scale.size(); ++j)
      hessian_(j, j) = has_cost ? objective_scale_ / square(scalings_[j].scale) : 1 / square(start_scale[j]);
    if (at.calibrates()) hessian_ = at.squares.curvature;
  }

  void build_qp(const Iterate<Real>& at, Real radius, const Vector<Real>* offsets) {
    radius_ = radius;
    qp_.feasibility_tolerance = at.rows.empty() ? context_->options().tolerance / 2 : infinity<Real>;
    qp_.dependence = std::max(std::min(at.angle_error, Tuning::max_angle_error) / Tuning::dependence_divisor,
                              Tuning::rounding);
    for (Index i = 0; i < count(at.rows); ++i) {
      qp_.offsets[i] = at.rows[i].weight * (offsets != nullptr ? (*offsets)[i] : at.rows[i].value);
      qp_.equality[i] = at.rows[i].equality;
      // Half of the tolerance is left for the error of the linearisation.
      qp_.feasibility_tolerance = std::min(qp_.feasibility_tolerance, at.rows[i].distance_tolerance / 2);
    }
    for (Index j = 0; j < change.size(); ++j) {
      const Real scale = scalings_[j].scale;
      const Real scale_if_free = lower_[j] < upper_[j] ? scale : 0;
      for (Index k = 0; k < change.size(); ++k)
        qp_.hessian(k, j) = hessian_(k, j) * scalings_[k].scale * scale / objective_scale_;
      qp_.hessian(j, j) += Tuning::rounding * (1 + qp_.hessian(j, j)) +
                           std::sqrt(epsilon<Real>) / Tuning::regularisation_divisor;
      qp_.gradient[j] = objective_derivative(at, j) * scale_if_free / objective_scale_;
      qp_.lower[j] = std::max(-radius, (lower_[j] - at.theta[j]) / scale);
      qp_.upper[j] = std::min(radius, (upper_[j] - at.theta[j]) / scale);
      for (Index i = 0; i < count(at.rows); ++i)
        qp_.normals(j, i) = at.jacobian(j, i) * at.rows[i].weight * scale_if_free;
    }
  }

  /// Minimises |v|^2 + sqrt(epsilon) |d|^2 subject to c + grad c . d + v (= or >=) 0, with the rows divided
  /// by their greatest gradient. The second term only makes the QP strictly convex.
  bool solve_restoration() {
    const Index n = change.size();
    const Index m = qp_.offsets.size();
    if (!restoration_qp_) restoration_qp_.emplace(n + m, m);
    QuadraticProgram<Real>& qp = *restoration_qp_;
    Real max_gradient = 0;
    for (Index i = 0; i < m; ++i) {
      if (qp_.equality[i] || qp_.offsets[i] < 0)
        max_gradient = std::max(max_gradient, qp_.normals.col(i).norm());
    }
    if (!(max_gradient > 0)) max_gradient = 1;
    for (Index j = 0; j < n + m; ++j) qp.hessian(j, j) = j < n ? std::sqrt(epsilon<Real>) : 1;
    for (Index i = 0; i < m; ++i) {
      qp.normals.col(i).head(n) = qp_.normals.col(i) / max_gradient;
      qp.normals(n + i, i) = 1;
      qp.offsets[i] = qp_.offsets[i] / max_gradient;
    }
    qp.equality = qp_.equality;
    qp.lower.head(n) = qp_.lower;
    qp.upper.head(n) = qp_.upper;
    if (!qp.solve()) return false;
    qp_.solution = qp.solution.head(n);
    qp_.multipliers = qp.multipliers.head(m + n);
    return true;
  }

  SolveContext<Real>* context_;
  const Vector<Real>& lower_;
  const Vector<Real>& upper_;
  QuadraticProgram<Real> qp_;
  std::optional<QuadraticProgram<Real>> restoration_qp_;
  CostBundle<Real> bundle_;
  Matrix<Real> hessian_;  ///< B, in the units of the unknowns and of f.
  std::vector<Scaling> scalings_;
  Vector<Real> y_;
  Vector<Real> work_;
  Real objective_scale_ = 1;
  Real radius_ = 0;
};

}  // namespace invrel::detail
