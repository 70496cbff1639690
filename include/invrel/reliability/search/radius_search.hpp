// A design point as the root of the performance measure [Tu et al. 1999]. With s the sign of G(0),
//
//   m(r) = min s G(u) subject to |u| = r,   and |beta| is the least r with m(r) = 0.
//
// The radius grows until m(r) <= 0. Newton's method, with bisection as its safeguard, then shrinks the
// bracket; m'(r) is the radial derivative of s G at the minimum. This is slower than HL-RF, but it passes
// kinks and plateaus.
#pragma once

#include <algorithm>
#include <cmath>

#include "invrel/reliability/search/design_point_context.hpp"
#include "invrel/reliability/search/sphere_search.hpp"
#include "invrel/reliability/verification/sphere_scan.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct RadiusSearchTuning {
  /// From `first_radius`, r grows to `growth` r + `increment`. Slower costs spheres; faster steps over a
  /// bounded failure domain.
  static constexpr Real first_radius = 1;
  static constexpr Real growth = Real(1.4);
  static constexpr Real increment = Real(0.5);
  /// The relative accuracy of each m(r). Lower spends calls far from the root; higher spoils Newton's steps.
  static constexpr Real forcing = Real(0.1);
  /// A Newton step must be shorter than this times the last step. Lower bisects more; higher oscillates.
  static constexpr Real max_step_ratio = Real(1.6);
  /// The bracket has collapsed at the tolerance over this. Lower gives up on a steep G; higher wastes calls.
  static constexpr Real bracket_divisor = 100;
  /// G may be undefined beyond this radius, where Phi(-r) = 6e-16, and still count as never failing. Lower
  /// hides a faulty g; higher reports tails that do not matter.
  static constexpr Real negligible_radius = 8;
};

/// Leaves state.at at a rough minimum on the sphere. False if G is undefined at the start.
template <RealNumber Real>
bool minimise_at_radius(DesignPointContext<Real>& search, Real radius) {
  return minimise_on_sphere(search.limit_state, search.state, search.sign() * radius,
                            {.forcing = RadiusSearchTuning<Real>::forcing}) != DescentStatus::undefined;
}

/// r - m(r) / m'(r), from the minimum `at`. NaN unless m falls outwards.
template <RealNumber Real>
Real newton_radius(const Linearisation<Real>& at, Real sign) {
  const Real slope = at.norm * at.normal.dot(at.u) / at.u.norm();
  return sign * slope < 0 ? at.u.norm() - at.value / slope : not_a_number<Real>;
}

/// Widens the sphere until some point of it lies beyond the limit state, and notes that point.
template <RealNumber Real>
Status expand_radius(DesignPointContext<Real>& search) {
  using Tuning = RadiusSearchTuning<Real>;
  SearchState<Real>& state = search.state;
  const Linearisation<Real>& at = state.at;
  const Real sign = search.sign();
  if (!(at.u.norm() > 0 && at.u.norm() < max_beta<Real>)) state.go_to_start();
  bool constant = true;
  Real radius = at.on_kink ? at.u.norm() : Tuning::first_radius;
  while (search.begin_iteration()) {
    state.start_kind = StartKind::warm;
    bool defined = minimise_at_radius(search, radius);
    if (!is_beyond_surface(sign, at.value)) {
      // The minimum may be a local one or a plateau, so descend from the lowest point of a scan too.
      SphereScan<Real> scan(search.limit_state, at.u, sign * radius);
      constant = constant && at.value == search.origin && scan.all_equal(sign * search.origin);
      const Real height = defined ? sign * at.value : infinity<Real>;
      for (const SpherePoint<Real>& lowest : scan.local_minima(height, height, 1)) {
        defined = true;
        if (lowest.height >= height) break;
        state.start_from(lowest.u);
        minimise_at_radius(search, radius);
      }
    }
    if (is_beyond_surface(sign, at.value)) {
      state.failure_point.note(at.u);
      return Status::ok;
    }
    if (!defined)
      return search.searched_radius > Tuning::negligible_radius ? Status::no_failure_domain
                                                                : Status::not_finite;
    search.searched_radius = radius;
    if (radius >= max_beta<Real>) return constant ? Status::constant : Status::no_failure_domain;
    radius = std::min(radius * Tuning::growth + Tuning::increment, max_beta<Real>);
  }
  return Status::not_converged;
}

/// Finds the root of m between `inner`, where m > 0, and the radius of the nearest known failure point.
template <RealNumber Real>
Status bracket_radius(DesignPointContext<Real>& search) {
  using Tuning = RadiusSearchTuning<Real>;
  SearchState<Real>& state = search.state;
  Linearisation<Real>& at = state.at;
  KnownFailurePoint<Real>& outer = state.failure_point;
  if (outer.radius == infinity<Real>) {
    if (const Status status = expand_radius(search); status != Status::ok) return status;
  }
  const Real min_width = search.limit_state.context().options().tolerance / Tuning::bracket_divisor;
  Real inner = 0;
  Real radius = outer.radius;
  Real last_step = infinity<Real>;
  while (search.begin_iteration()) {
    const bool was_on_kink = at.on_kink;
    state.start_from(outer.u);
    at.on_kink = was_on_kink;
    const bool defined = minimise_at_radius(search, radius);
    if (defined && search.converged()) return Status::ok;
    if (is_beyond_surface(search.sign(), at.value)) {
      outer = {at.u, radius};
    } else {
      inner = radius;
    }
    Real next = defined ? newton_radius(at, search.sign()) : not_a_number<Real>;
    if (!(next > inner && next < outer.radius &&
          std::abs(next - radius) < Tuning::max_step_ratio * last_step))
      next = (inner + outer.radius) / 2;
    last_step = std::abs(next - radius);
    if (outer.radius - inner < min_width) {
      // G changes sign without reaching zero. If noise explains that, the bracket opens again.
      if (!defined) return Status::not_finite;
      if (!search.limit_state.adapt_to_noise(at)) return Status::stalled;
      inner = 0;
    }
    radius = next;
  }
  return Status::not_converged;
}

}  // namespace invrel::detail
