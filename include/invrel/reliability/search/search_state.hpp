// The state of one search in u: the iterate, the trial point, and an L-BFGS estimate of the Hessian.
//
// With n the unit normal, u + beta n is the gradient of the Lagrangian, both for a design point and for a
// minimum on a sphere. So both searches use the pairs s = change of u and y = s + beta (change of n).
#pragma once

#include <cmath>
#include <utility>

#include "invrel/numerics/optimisation/quasi_newton.hpp"
#include "invrel/reliability/evaluation/standard_limit_state.hpp"

namespace invrel::detail {

enum class StartKind {
  cold,        ///< at.u means nothing.
  warm,        ///< at.u is a good start.
  linearised,  ///< `at` is linearised at the current unknowns.
};

/// The nearest point that is known to lie beyond the limit state, as seen from the origin. Beta is the
/// distance to the nearest such point, so |beta| <= radius whatever G looks like.
template <RealNumber Real>
struct KnownFailurePoint {
  Vector<Real> u{};
  Real radius = infinity<Real>;  ///< Infinite while none is known.

  void note(const Vector<Real>& point) {
    if (point.norm() >= radius) return;
    u = point;
    radius = point.norm();
  }
};

/// Where searches start in n dimensions, just off the origin.
template <RealNumber Real>
Vector<Real> search_start(Index n) {
  return Vector<Real>::NullaryExpr(n, [n](Index i) { return start_offset<Real>(i, n); });
}

template <RealNumber Real>
struct SearchState {
  /// The BFGS update is skipped if |u| <= this |beta|, as (s, y) would not measure the curvature near the
  /// solution. Lower learns a wrong curvature; higher learns none on the way.
  static constexpr Real min_update_radius = Real(0.5);
  /// It is skipped too if the unknowns moved the surface by more than this |s|, as y would measure their
  /// effect. Lower learns nothing while they move; higher learns a wrong curvature.
  static constexpr Real max_update_drift = 2;

  explicit SearchState(const StandardLimitState<Real>& limit_state)
      : at(limit_state.make_linearisation()),
        next(limit_state.make_linearisation()),
        curvature(limit_state.size()),
        step(limit_state.size()),
        work(limit_state.size()) {}

  Linearisation<Real> at;
  Linearisation<Real> next;
  LimitedBfgs<Real> curvature;
  Vector<Real> step;
  Vector<Real> work;
  StartKind start_kind = StartKind::cold;
  KnownFailurePoint<Real> failure_point;  ///< From the last search for a design point.
  SharedLimitState<Real> masked_mode;     ///< That at.u was found on, and a warm search goes on with.

  /// Puts at.u where searches start, just off the origin.
  void go_to_start() {
    for (Index i = 0; i < at.u.size(); ++i) at.u[i] = start_offset<Real>(i, at.u.size());
    curvature.clear();
    at.on_kink = false;
  }

  void start_from(const Vector<Real>& u) {
    at.u = u;
    masked_mode.reset();
    curvature.clear();
    at.on_kink = false;
    start_kind = StartKind::warm;
  }

  /// Sets `step` towards the least G on the sphere of signed radius beta; the greatest, if beta is negative.
  /// It is -inverse(B) (u + beta n), no longer than the radius; with B = I it leads to -beta n.
  void set_sphere_direction(Real beta) {
    step = -at.u - beta * at.normal;
    if (curvature.empty()) return;
    curvature.apply(step);
    const Real excess = step.norm() / std::abs(beta);
    if (excess > 1) step /= excess;
  }

  /// Sets next.u to at.u + step_length step, scaled back to the sphere.
  void project_on_sphere(Real beta, Real step_length = 1) {
    next.u = at.u + step_length * step;
    const Real radius = next.u.norm();
    if (radius > 0) next.u *= std::abs(beta) / radius;
  }

  /// Moves to `next`, which is linearised, and updates B. `drift` is how far the unknowns moved the surface.
  void advance(Real beta, Real drift = 0) {
    if (at.u.squaredNorm() > square(min_update_radius * beta) && at.norm > 0 && next.norm > 0) {
      step = next.u - at.u;
      if (drift == 0 || square(drift) <= square(max_update_drift) * step.squaredNorm()) {
        work = step + beta * (next.normal - at.normal);
        curvature.learn(step, work);
      }
    }
    std::swap(at, next);
  }
};

/// How well the points that same_design_point() compares are known.
enum class Located { exactly = 1, roughly = 2 };

/// Whether two points of u stand for one design point. That is so within 1/8 radian of it: the planes there
/// are correlated by more than 0.99, so the second adds little to the probability of failure. Two points that
/// were each located only that well may lie twice as far apart.
template <RealNumber Real>
bool same_design_point(const Vector<Real>& a, const Vector<Real>& b, Located located = Located::exactly) {
  constexpr Real same_angle = Real(0.125);
  const Real max_angle = static_cast<Real>(located) * same_angle;
  return a.dot(b) > (1 - square(max_angle) / 2) * a.norm() * b.norm();
}

/// Whether G = `value` lies on the other side of the limit state from the origin. `sign` is +1 if the origin
/// is safe, and -1 if it fails.
template <RealNumber Real>
bool is_beyond_surface(Real sign, Real value) {
  return sign > 0 ? value <= 0 : value > 0;
}

template <RealNumber Real>
Real sign_of(Real beta) {
  return beta < 0 ? -1 : 1;
}

}  // namespace invrel::detail
