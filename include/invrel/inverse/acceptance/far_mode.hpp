// A mode of a black box that lies far beyond its target needs a bound, not a design point.
//
// Its design point may be many runs away, or lie where the solver fails. So the mode is linearised next to
// the origin, and the check is made on the target's sphere, at points that do not depend on the mode: one run
// of a Simulation then serves all its modes. Any value that falls well short of the plane ends the attempt.
#pragma once

#include <algorithm>
#include <optional>

#include "invrel/reliability/first_order/form_analysis.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct FarModeTuning {
  /// A mode is far if its plane lies this far beyond its target: at beta = 3 it then has a four-hundredth of
  /// the pf that is allowed. Less bounds modes that a reader would want to see; more spends runs on them.
  static constexpr Real margin = Real(1.5);
  /// Up to `few_modes`, exact indices cost little and tell the reader more, so a mode must lie beyond this
  /// radius too.
  static constexpr Real radius_among_few = 12;
  static constexpr Index few_modes = 6;
  /// Each value on the sphere must keep this share of the plane's height. Lower trusts a mode that is far
  /// from a plane; higher sends more to FORM.
  static constexpr Real min_share = Real(0.5);
};

/// The plane that touches g where searches start. All modes of a Simulation get theirs from the same runs.
template <RealNumber Real>
std::optional<StandardLimitState<Real>> plane_at_start(StandardLimitState<Real>& limit_state) {
  SearchState<Real> start(limit_state);
  start.go_to_start();
  if (!limit_state.linearise(start.at) || !(start.at.norm > 0)) return std::nullopt;
  return limit_state.tangent_plane(start.at);
}

/// The least of that plane on the sphere of `radius`, which takes no call.
template <RealNumber Real>
std::optional<Linearisation<Real>> least_of_plane(StandardLimitState<Real>& plane, Real radius) {
  SearchState<Real> state(plane);
  start_on_sphere(plane, state, radius);
  // The plane itself is no more accurate than this.
  if (minimise_on_sphere(plane, state, radius, {.forcing = Real(1e-3)}) != DescentStatus::converged)
    return std::nullopt;
  return state.at;
}

/// The radius beyond which one of `modes` is far, for the least index `target`.
template <RealNumber Real>
Real far_radius(Real target, Index modes) {
  using Tuning = FarModeTuning<Real>;
  return std::max(target + Tuning::margin, modes > Tuning::few_modes ? 0 : Tuning::radius_among_few);
}

/// Whether the mode seems safe out to the radius `far_index`, and passes the check on the sphere of `target`.
template <RealNumber Real>
bool is_far_beyond(StandardLimitState<Real>& limit_state, Real target, Real far_index, Verify verify) {
  std::optional<StandardLimitState<Real>> plane = plane_at_start(limit_state);
  if (!plane) return false;
  const std::optional<Linearisation<Real>> remote = least_of_plane(*plane, far_index);
  const std::optional<Linearisation<Real>> least = least_of_plane(*plane, target);
  if (!remote || !least || !(remote->value > 0)) return false;
  const auto keeps_height = [&](const Vector<Real>& u, Real value) {
    return value > FarModeTuning<Real>::min_share * std::max(plane->value(u), Real(0));
  };
  const Real origin = limit_state.value_at_origin();
  const Real lowest = limit_state.value(least->u);
  if (!(origin > 0) || !keeps_height(least->u, lowest)) return false;
  if (verify == Verify::none) return true;

  const Vector<Real> start = search_start<Real>(limit_state.size());
  const Index extra_circles = verify == Verify::thorough ? thorough_circles : 0;
  if (!SphereScan<Real>(limit_state, start, target, extra_circles).all_of(keeps_height)) return false;
  RayWalk<Real> walk(limit_state, {1}, least->u, origin, &*plane);
  if (walk.run(target, lowest)) return false;
  CheckResult<Real> hidden;
  HiddenModeCheck<Real>(limit_state, {1}, target, origin, walk.smooth()).run(*least, verify, hidden);
  const auto is_near = [&](const Linearisation<Real>& mode) { return mode.beta() < far_index; };
  return !hidden.refuted() && std::ranges::none_of(hidden.secondary_design_points, is_near) &&
         !failure_among_runs(limit_state, Real(1), target, least->value_error);
}

}  // namespace invrel::detail
