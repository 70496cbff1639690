// The state of one search in u: where it stands, its next point, and the curvature that it has learned.
//
// At a design point u + beta n = 0, with n the unit normal. The Jacobian of that residual is estimated by
// BFGS.
#pragma once

#include <cmath>
#include <utility>

#include "invrel/numerics/quasi_newton.hpp"
#include "invrel/reliability/margin.hpp"

namespace invrel::detail {

enum class Footing {
  cold,      ///< at.u means nothing.
  warm,      ///< at.u is a good start.
  measured,  ///< `at` is linearised at the current unknowns.
};

template <RealNumber Real>
struct Walker {
  explicit Walker(const Margin<Real>& margin)
      : at(margin.blank()),
        next(margin.blank()),
        curvature(margin.size()),
        step(margin.size()),
        work(margin.size()) {}

  Linearisation<Real> at;
  Linearisation<Real> next;
  LimitedBfgs<Real> curvature;
  Vector<Real> step;
  Vector<Real> work;
  Footing footing = Footing::cold;

  /// Puts at.u where searches start, just off the origin.
  void go_to_start() {
    for (Index i = 0; i < at.u.size(); ++i) at.u[i] = start_offset<Real>(i, at.u.size());
    curvature.clear();
    at.corner = false;
  }

  void start_from(const Vector<Real>& u) {
    at.u = u;
    curvature.clear();
    at.corner = false;
    footing = Footing::warm;
  }

  /// Sets `step` towards the least G on the sphere of signed radius beta; the greatest, if beta is negative.
  /// With no curvature learned, it leads to -beta n.
  void aim(Real beta) {
    step = -at.u - beta * at.normal;
    if (curvature.empty()) return;
    curvature.apply(step);
    const Real excess = step.norm() / std::abs(beta);
    if (excess > 1) step /= excess;
  }

  /// Sets next.u a share of `step` on, brought back to the sphere.
  void place(Real beta, Real share = 1) {
    next.u = at.u + share * step;
    const Real radius = next.u.norm();
    if (radius > 0) next.u *= std::abs(beta) / radius;
  }

  /// Moves to `next`, which is linearised. A step from far inside the sphere teaches nothing of it; nor does
  /// one during which the unknowns moved the surface much further, by `drift`.
  void advance(Real beta, Real drift = 0) {
    if (at.u.squaredNorm() > square(beta) / 4 && at.norm > 0 && next.norm > 0) {
      step = next.u - at.u;
      if (drift == 0 || square(drift) <= 4 * step.squaredNorm()) {
        work = step + beta * (next.normal - at.normal);
        curvature.learn(step, work);
      }
    }
    std::swap(at, next);
  }
};

/// +1 where the origin is safe and -1 where it fails. Beyond the limit state, as seen from the origin, lies:
template <RealNumber Real>
bool beyond(Real sense, Real value) {
  return sense > 0 ? value <= 0 : value > 0;
}

template <RealNumber Real>
Real sense_of(Real beta) {
  return beta < 0 ? -1 : 1;
}

}  // namespace invrel::detail
