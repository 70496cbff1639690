// Lets SQP find the least of a cost that has kinks, as a calibration's has wherever a design rule takes a
// max.
//
// Each earlier design i gives a plane of the cost, carried to the current design by the curvature B. It lies
// e_i below the cost there. The step then minimises the highest plane [Kiwiel 1990]:
//
//   minimise  grad f . d + t + d'Bd / 2   subject to   t >= 0,   t >= (g_i - grad f) . d - e_i,
//
// and the rows. With its multipliers, the planes' mean gradient takes the place of grad f in the KKT test.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "invrel/numerics/optimisation/quadratic_program.hpp"

namespace invrel::detail {

template <RealNumber Real>
class CostBundle {
 public:
  [[nodiscard]] bool empty() const { return planes_.empty(); }
  /// After solve(): the sum of the multipliers times e_i, in the QP's units, and whether any is in use.
  [[nodiscard]] Real gap() const { return gap_; }
  [[nodiscard]] bool active() const { return active_; }

  [[gnu::cold]] void add(const Vector<Real>& theta, Real cost, const Vector<Real>& gradient) {
    if (count(planes_) >= planes_per_unknown * (theta.size() + 1)) planes_.erase(planes_.begin());
    planes_.push_back({theta, cost, gradient});
  }

  /// Solves `qp`, which was built at `theta` with these scales of the unknowns and of the cost. It leaves the
  /// mean gradient there.
  [[gnu::cold]] bool solve(QuadraticProgram<Real>& qp, const Vector<Real>& theta, Real cost,
                           const Vector<Real>& scale, Real cost_scale) {
    const Index n = theta.size();
    const Index m = qp.offsets.size();
    // Every program that calls solve() compiles this, and plain loops compile sooner than Eigen's blocks.
    QuadraticProgram<Real> whole(n + 1, m + count(planes_));
    for (Index j = 0; j < n; ++j) std::copy_n(qp.hessian.data() + j * n, n, &whole.hessian(0, j));
    whole.hessian(n, n) = convexity;
    whole.gradient.head(n) = qp.gradient;
    whole.gradient[n] = 1;
    whole.lower.head(n) = qp.lower;
    whole.lower[n] = 0;
    whole.upper.head(n) = qp.upper;
    for (Index i = 0; i < m; ++i) std::copy_n(qp.normals.data() + i * n, n, &whole.normals(0, i));
    whole.offsets.head(m) = qp.offsets;
    std::copy(qp.equality.begin(), qp.equality.end(), whole.equality.begin());
    whole.feasibility_tolerance = qp.feasibility_tolerance;
    whole.dependence = qp.dependence;
    for (Index i = 0; i < count(planes_); ++i) {
      const Vector<Real> s = (planes_[i].theta - theta).cwiseQuotient(scale);
      Vector<Real> gradient = planes_[i].gradient.cwiseProduct(scale) / cost_scale;
      Real below = (cost - planes_[i].cost) / cost_scale + gradient.dot(s);
      for (Index j = 0; j < n; ++j) {
        gradient[j] -= qp.hessian.col(j).dot(s);
        below -= s[j] * qp.hessian.col(j).dot(s) / 2;
      }
      for (Index j = 0; j < n; ++j) whole.normals(j, m + i) = qp.gradient[j] - gradient[j];
      whole.normals(n, m + i) = 1;
      whole.offsets[m + i] = std::max(std::abs(below), locality * s.squaredNorm());
    }
    gap_ = 0;
    active_ = false;
    if (!whole.solve()) return qp.solve();
    qp.solution = whole.solution.head(n);
    std::copy_n(whole.multipliers.data(), m, qp.multipliers.data());
    std::copy_n(whole.multipliers.data() + m + count(planes_), n, qp.multipliers.data() + m);
    for (Index i = m; i < m + count(planes_); ++i) {
      for (Index j = 0; j < n; ++j) qp.gradient[j] -= whole.multipliers[i] * whole.normals(j, i);
      gap_ += whole.multipliers[i] * whole.offsets[i];
      active_ = active_ || whole.multipliers[i] > 0;
    }
    return true;
  }

 private:
  /// At most one kink for each unknown meets at a point. Fewer planes forget a side; more slow each QP.
  static constexpr Index planes_per_unknown = 2;
  /// A plane from the scaled distance s counts as at least this times s^2 below the cost. Lower takes a far
  /// plane for a kink; higher needs shorter steps to see one.
  static constexpr Real locality = Real(0.01);
  /// The curvature by t, which only makes the QP strictly convex. Lower loses digits; higher bends the step.
  static constexpr Real convexity = Real(0.01);

  struct Plane {
    Vector<Real> theta;
    Real cost;
    Vector<Real> gradient;
  };

  std::vector<Plane> planes_;
  Real gap_ = 0;
  bool active_ = false;
};

}  // namespace invrel::detail
