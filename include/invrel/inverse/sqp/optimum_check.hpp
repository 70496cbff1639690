// The second-order test of a KKT point [Nocedal & Wright 2006, 12.5]: at a minimum, the Lagrangian
//
//   L = f - sum of lambda_i c_i
//
// curves upwards in every direction that keeps the active rows and bounds. Those with no multiplier to speak
// of restrict nothing here, so that a bound on which the cost is greatest is left too.
//
// Differences give the Hessian of L in those directions. Where it is not clearly positive, values of L on
// both sides decide, which also shows an inflection. With each u held fixed, a row of PMA can only be
// overstated, and so L understated. That needs no search, and is tried first.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "invrel/inverse/sqp/design_constraints.hpp"
#include "invrel/numerics/linalg/basis.hpp"
#include "invrel/numerics/linalg/eigenvalues.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct OptimumCheckTuning {
  /// The step, as a fraction of each unknown. Shorter is lost in the rows' error; longer leaves a small
  /// basin.
  static constexpr Real step = Real(0.02);
  /// A new search starts this many steps away, or else one. Nearer, it may take the slope for none.
  static constexpr Real escape_steps = 5;
  /// Near zero, an unknown's scale is its typical size over this. A larger divisor loses the step in
  /// rounding.
  static constexpr Real scale_floor_divisor = 10;
  /// A row or bound restricts the directions if its force is this fraction of the cost's slope. Lower takes
  /// error for a multiplier; higher costs a search that only returns.
  static constexpr Real min_force = Real(1e-4);
  /// A curvature is clearly positive above `clear` of the size of L's terms, and flat within `flat` of it.
  /// A lower `clear` trusts the error of differences; a higher `flat` denies that a shallow minimum is
  /// unique.
  static constexpr Real clear = Real(0.05);
  static constexpr Real flat = Real(1e-4);
  /// With each u fixed, d directions take d (d + 3) / 2 values of each row. Beyond this, gradients are
  /// cheaper.
  static constexpr Index max_fixed_directions = 20;
};

template <RealNumber Real>
struct OptimumFinding {
  std::vector<Vector<Real>> lower;  ///< Designs on the way down from the point, which is then no minimum.
  std::vector<Vector<Real>> flat;   ///< Changes of the unknowns that leave the cost as it is.
};

template <RealNumber Real>
class OptimumCheck {
  using Tuning = OptimumCheckTuning<Real>;

 public:
  /// `at` is a KKT point, with the inner searches at their points and its active set in the solution. Nothing
  /// is called until run(), which may follow the verifier.
  OptimumCheck(DesignConstraints<Real>& constraints, Formulation formulation, const Iterate<Real>& at)
      : constraints_(&constraints), formulation_(formulation), at_(at), theta_(at.theta), scale_(at.theta) {
    for (Index j = 0; j < scale_.size(); ++j) {
      scale_[j] = std::min(std::max(std::abs(theta_[j]), context().typical(j) / Tuning::scale_floor_divisor),
                           context().upper[j] - context().lower[j]);
    }
    slope_ = at.cost_slopes().cwiseProduct(scale_).cwiseAbs();
    error_ = 4 * epsilon<Real> * std::abs(at.cost) + at.squares.error;
    choose_directions();
  }

  OptimumFinding<Real> run() {
    OptimumFinding<Real> finding;
    if (directions_.empty()) return finding;
    const ProbeScope<Real> probing(context().runner);
    constraints_->save_design_points();
    const bool may_fix = std::ranges::all_of(rows_, [](const Row& row) { return row.may_fix; });
    if (may_fix && count(directions_) <= Tuning::max_fixed_directions && is_clear(hessian_at_fixed_points()))
      return finding;
    const Matrix<Real> hessian = hessian_by_gradients();
    if (!std::isfinite(hessian.sum()) || is_clear(hessian)) return finding;
    const Real largest = hessian.cwiseAbs().maxCoeff();
    for (const Eigenpair<Real>& pair : eigenpairs(hessian)) {
      Vector<Real> direction = Vector<Real>::Zero(theta_.size());
      for (Index k = 0; k < pair.vector.size(); ++k) direction += pair.vector[k] * directions_[k];
      const Real size = largest + slope_.dot(direction.cwiseAbs());
      if (pair.value <= Tuning::clear * size + curvature_error()) examine(direction, size, finding);
    }
    return finding;
  }

 private:
  struct Row {
    Index index;
    Real force;           ///< lambda, for the row's unweighted value.
    bool may_fix = true;  ///< Holding u can only overstate lambda c.
    Vector<Real> u{};     ///< Empty for a side constraint.
    Real per_value = 1;   ///< The row's change for a unit change of G.
  };

  [[nodiscard]] SolveContext<Real>& context() const { return constraints_->context(); }

  void choose_directions() {
    const Real min_force = Tuning::min_force * slope_.maxCoeff();
    Basis<Real> basis;
    for (const ActiveConstraintData<Real>& active : context().solution.active) {
      Vector<Real> normal = Vector<Real>::Zero(theta_.size());
      if (active.row < 0) {
        const Index j = active.condition.index;
        normal[j] = 1;
        if (scale_[j] > 0 && !(std::abs(active.multiplier) * scale_[j] > min_force)) continue;
      } else {
        normal = at_.jacobian.col(active.row).cwiseProduct(scale_);
        const Row row = row_of(active);
        if (!at_.rows[active.row].equality && !(std::abs(row.force) * normal.norm() > min_force)) continue;
        rows_.push_back(row);
        error_ += std::abs(row.force) * at_.rows[active.row].value_error / at_.rows[active.row].weight;
      }
      basis.add(std::move(normal), std::sqrt(at_.angle_error) / 10);
    }
    const Index rank = basis.size();
    basis.complete(theta_.size());
    for (Index k = rank; k < basis.size(); ++k) directions_.push_back(basis[k]);
    // Stencils must stay within the bounds, so they centre on a point that leaves them room.
    Vector<Real> room = Vector<Real>::Zero(theta_.size());
    for (const Vector<Real>& direction : directions_) room += direction.cwiseAbs2();
    room = 2 * Tuning::step * room.cwiseSqrt().cwiseProduct(scale_);
    centre_ = theta_.cwiseMax(context().lower + room).cwiseMin(context().upper - room);
  }

  [[nodiscard]] Row row_of(const ActiveConstraintData<Real>& active) const {
    if (active.condition.kind == ConstraintId::constraint) return {active.row, active.multiplier};
    const ReliabilityConstraint<Real>& target = constraints_->target_of(active.row);
    const Linearisation<Real>& point = target.states.front().at;
    const Real weight = at_.rows[active.row].weight;
    return {active.row, target.sign() * active.multiplier * weight,
            !constraints_->is_system(target) && active.multiplier > 0 && target.target > 0 && point.norm > 0,
            point.u, target.sign() / (point.norm * weight)};
  }

  [[nodiscard]] Vector<Real> moved(const Vector<Real>& from, const Vector<Real>& direction,
                                   Real steps) const {
    const Vector<Real> theta = from + steps * Tuning::step * direction.cwiseProduct(scale_);
    return theta.cwiseMax(context().lower).cwiseMin(context().upper);
  }
  [[nodiscard]] Real curvature_error() const { return 4 * error_ / square(Tuning::step); }

  [[nodiscard]] bool is_clear(const Matrix<Real>& hessian) const {
    if (!std::isfinite(hessian.sum())) return false;
    Real least_slope = infinity<Real>;
    for (const Vector<Real>& direction : directions_)
      least_slope = std::min(least_slope, slope_.dot(direction.cwiseAbs()));
    const std::vector<Real> values = eigenvalues(hessian);
    return values.front() > Tuning::clear * std::min(values.back(), least_slope) + curvature_error() &&
           values.front() > Tuning::step * values.back() / 2;
  }

  Real lagrangian_at_fixed_points(const Vector<Real>& theta) {
    if (!context().move_to(theta)) return not_a_number<Real>;
    Real sum = context().cost();
    for (const Row& row : rows_) {
      const Real value = row.u.size() == 0
                             ? context().constraint(row.index)
                             : constraints_->limit_state(constraints_->target_of(row.index)).value(row.u);
      sum -= row.force * row.per_value * value;
    }
    return sum;
  }

  Matrix<Real> hessian_at_fixed_points() {
    const Index d = count(directions_);
    const Real centre = lagrangian_at_fixed_points(centre_);
    const auto rise = [&](const Vector<Real>& direction) {
      return (lagrangian_at_fixed_points(moved(centre_, direction, 1)) - centre) / square(Tuning::step);
    };
    Matrix<Real> hessian(d, d);
    Vector<Real> ahead(d);
    for (Index k = 0; k < d; ++k) {
      ahead[k] = rise(directions_[k]);
      hessian(k, k) = ahead[k] + rise(-directions_[k]);
      for (Index i = 0; i < k; ++i)
        hessian(i, k) = hessian(k, i) = rise(directions_[i] + directions_[k]) - ahead[i] - ahead[k];
    }
    return hessian;
  }

  /// With converged searches, and NaN where they fail. It leaves the derivatives in at_.
  Real lagrangian(const Vector<Real>& theta) {
    at_.theta = theta;
    if (!constraints_->evaluate_formulas(at_)) return not_a_number<Real>;
    constraints_->restore_design_points();
    Real sum = at_.cost;
    for (const Row& row : rows_) {
      const Index b = row.index - constraints_->first_reliability_row();
      if (b >= 0 && !constraints_->evaluate_row(formulation_, b, at_)) return not_a_number<Real>;
      sum -= row.force * at_.rows[row.index].value;
    }
    return sum;
  }

  Matrix<Real> hessian_by_gradients() {
    const Index d = count(directions_);
    Matrix<Real> hessian = Matrix<Real>::Zero(d, d);
    for (Index k = 0; k < d; ++k) {
      for (const Real side : {Real(1), Real(-1)}) {
        if (std::isnan(lagrangian(moved(centre_, directions_[k], side)))) hessian(k, k) = not_a_number<Real>;
        Vector<Real> gradient = at_.cost_gradient;
        for (const Row& row : rows_) gradient -= row.force * at_.jacobian.col(row.index);
        gradient = gradient.cwiseProduct(scale_) * (side / (4 * Tuning::step));
        for (Index i = 0; i < d; ++i) {
          hessian(i, k) += directions_[i].dot(gradient);
          hessian(k, i) += directions_[i].dot(gradient);
        }
      }
    }
    return hessian;
  }

  /// Adds to the finding what values along one doubtful direction show.
  void examine(const Vector<Real>& direction, Real size, OptimumFinding<Real>& finding) {
    const Real negligible = Tuning::flat * size + curvature_error();
    const auto rise = [&](const Vector<Real>& from, Real base, Real steps) {
      return (lagrangian(moved(from, direction, steps)) - base) / square(steps * Tuning::step);
    };
    Real base = lagrangian(theta_);
    Real ahead = rise(theta_, base, 1);
    Real behind = rise(theta_, base, -1);
    for (const Real steps : {Tuning::escape_steps, Real(1)}) {
      if (ahead < -negligible) finding.lower.push_back(moved(theta_, direction, steps));
      if (behind < -negligible) finding.lower.push_back(moved(theta_, direction, -steps));
    }
    if (centre_ != theta_) {
      base = lagrangian(centre_);
      ahead = rise(centre_, base, 1);
      behind = rise(centre_, base, -1);
    }
    // In a valley that bends, L rises along the tangent as the fourth power. Richardson's step removes that.
    const Real curvature =
        (4 * (rise(centre_, base, Real(0.5)) + rise(centre_, base, Real(-0.5))) - ahead - behind) / 3;
    if (std::abs(curvature) <= Tuning::flat * size + 6 * curvature_error())
      finding.flat.push_back(direction.cwiseProduct(scale_));
  }

  DesignConstraints<Real>* constraints_;
  Formulation formulation_;
  Iterate<Real> at_;  ///< The KKT point, and later the last design that was tried.
  Vector<Real> theta_;
  Vector<Real> scale_;
  Vector<Real> slope_;  ///< |df/dtheta_j| times the scale.
  Vector<Real> centre_;
  Real error_;  ///< Of a value of L.
  std::vector<Row> rows_;
  std::vector<Vector<Real>> directions_;  ///< Orthonormal, in scaled unknowns.
};

}  // namespace invrel::detail
