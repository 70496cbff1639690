// The check of a stationary point, and the loop of search and check for FORM and the performance measure.
//
// A search ends at a point that may be a saddle or only a local minimum, which overstates the reliability. A
// check takes G and that point, and returns a better point or nothing. The search then goes on from there.
#pragma once

#include <cmath>
#include <concepts>
#include <limits>
#include <optional>

#include "invrel/reliability/verification/earlier_runs.hpp"
#include "invrel/reliability/verification/hidden_modes.hpp"
#include "invrel/reliability/verification/sphere_check.hpp"

namespace invrel::detail {

/// The radius that is checked, or 0 if there is none. It lies inside the design point by more than its error,
/// so that the point cannot refute itself.
template <RealNumber Real>
Real checked_radius(const Linearisation<Real>& at, Real sign) {
  const Real radius = sign * at.beta() - 2 * at.accuracy();
  return radius > at.accuracy() ? radius : 0;
}

/// Scans the sphere of signed radius beta round `at`. It also descends from where an irregular law puts the
/// lowest G.
template <RealNumber Real>
CheckResult<Real> run_sphere_check(StandardLimitState<Real>& limit_state, const Linearisation<Real>& at,
                                   Real beta, const CheckLevels<Real>& levels, Verify verify) {
  const std::optional<Vector<Real>> start =
      IrregularModel<Real>(limit_state.context().transform, at).lowest_on_sphere(beta);
  return SphereCheck<Real>(limit_state, at.u, beta, levels)
      .run(verify, {start ? &*start : nullptr, start ? 1U : 0U});
}

/// Scans the sphere just inside the design point `at`, or at a `fraction` of that radius. `origin` is G(0).
template <RealNumber Real>
CheckResult<Real> scan_inside(StandardLimitState<Real>& limit_state, const Linearisation<Real>& at,
                              Real origin, Verify verify, Real fraction = 1) {
  const Real sign = origin > 0 ? 1 : -1;
  const Real radius = checked_radius(at, sign);
  const CheckLevels<Real> levels{
      .threshold = 0, .origin = sign * origin, .rise = fraction * (radius * at.norm)};
  return run_sphere_check(limit_state, at, fraction * (sign * radius), levels, verify);
}

/// Looks among the values of G for a point beyond the limit state that is nearer to the origin than the
/// design point `at`: in the runs so far, on the ray to `at`, on the sphere, and for hidden modes outside it.
template <RealNumber Real>
CheckResult<Real> check_design_point(StandardLimitState<Real>& limit_state, const Linearisation<Real>& at,
                                     Real origin, Verify verify) {
  const Real sign = origin > 0 ? 1 : -1;
  const Real radius = checked_radius(at, sign);
  if (radius == 0) return {};
  if (const auto seen = failure_among_runs(limit_state, sign, radius, at.value_error))
    return {.lower = *seen};
  const WayToDesignPoint<Real> way = walk_to(limit_state, at, origin);
  if (way.failure) return {.lower = *way.failure};
  // Equally spaced: half a unit of u apart at beta = 3. Fewer miss small failure domains; each costs a scan.
  constexpr int spheres = 6;
  for (int k = 1; verify == Verify::thorough && k < spheres; ++k) {
    CheckResult<Real> inner =
        scan_inside(limit_state, at, origin, Verify::probe, static_cast<Real>(k) / spheres);
    if (inner.refuted()) return inner;
  }
  CheckResult<Real> result = scan_inside(limit_state, at, origin, verify);
  if (!result.refuted())
    HiddenModeCheck<Real>(limit_state, {sign}, radius, origin, way.smooth).run(at, verify, result);
  return result;
}

/// G times `sign` must fall to this to refute a minimum on a sphere. It allows for the minimum's error.
template <RealNumber Real>
Real sphere_threshold(const Linearisation<Real>& at, Real sign) {
  return sign * at.value - 2 * (at.norm * at.accuracy() + at.value_error + std::numeric_limits<Real>::min());
}

/// Looks for a point of the sphere of signed radius beta where G is lower than at the minimum `at`.
template <RealNumber Real>
CheckResult<Real> scan_sphere(StandardLimitState<Real>& limit_state, const Linearisation<Real>& at, Real beta,
                              Real origin, Verify verify) {
  if (verify == Verify::none || beta == 0) return {};
  const Real sign = sign_of(beta);
  const CheckLevels<Real> levels{sphere_threshold(at, sign), sign * origin, std::abs(beta) * at.norm};
  return run_sphere_check(limit_state, at, beta, levels, verify);
}

/// The same for a G that shows only its values, and so may hide a mode.
template <RealNumber Real>
CheckResult<Real> check_sphere_minimum(StandardLimitState<Real>& limit_state, const Linearisation<Real>& at,
                                       Real beta, Real origin, Verify verify) {
  CheckResult<Real> result = scan_sphere(limit_state, at, beta, origin, verify);
  if (verify == Verify::none || beta == 0 || result.refuted() || !(at.norm > 0)) return result;
  const Height<Real> height{sign_of(beta), sphere_threshold(at, sign_of(beta))};
  if (height(origin) > 0)
    HiddenModeCheck<Real>(limit_state, height, std::abs(beta), origin, true).run(at, verify, result);
  return result;
}

/// Runs `search` until its point passes `check`, starting it again from each point that the check returns.
template <RealNumber Real, std::invocable Search, std::invocable Check>
Status search_until_checked(SearchState<Real>& state, const Search& search, const Check& check) {
  // Each finds a better local minimum, so only a rippled G needs many. The cap bounds the calls spent on one.
  constexpr int max_restarts = 30;
  for (int restarts = 0; restarts <= max_restarts; ++restarts) {
    if (const Status status = search(); status != Status::ok) return status;
    const CheckResult<Real>& found = check();
    if (!found.refuted()) return Status::ok;
    state.start_from(found.lower);
  }
  return Status::not_converged;
}

}  // namespace invrel::detail
