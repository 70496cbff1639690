// The search for a design point where a law has an atom, a gap or many kinks. It is HL-RF, except that each
// step keeps the exact maps x(z) of those variables, and so goes to the design point of an IrregularModel.
//
// That point is often a corner of the map, where no single gradient is parallel to u. It then gets the
// convex combination of the gradients on its two sides that is, as in the bundle method.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "invrel/reliability/search/design_point_context.hpp"
#include "invrel/reliability/search/irregular_model.hpp"

namespace invrel::detail {

/// Gives `at` a gradient that is parallel to u, as far as the slopes just before and after it on each axis
/// allow.
template <RealNumber Real>
[[gnu::cold]] void take_corner_gradient(StandardLimitState<Real>& limit_state, Linearisation<Real>& at,
                                        const IrregularModel<Real>& model) {
  struct Corner {
    Vector<Real> axis;
    Linearisation<Real> before, after;
    [[nodiscard]] Real slope(const Linearisation<Real>& side) const {
      return side.norm * side.normal.dot(axis);
    }
  };
  std::vector<Corner> corners;
  Vector<Real> smooth_u = at.u;
  for (const typename IrregularModel<Real>::Axis& axis : model.axes) {
    Corner corner{axis.direction, at, at};
    corner.before.u -= SeparableSumTuning<Real>::corner_step * axis.direction;
    corner.after.u += SeparableSumTuning<Real>::corner_step * axis.direction;
    if (!limit_state.linearise(corner.before) || !limit_state.linearise(corner.after)) return;
    const Real before = corner.slope(corner.before);
    const Real after = corner.slope(corner.after);
    if (std::abs(after - before) <= at.angle_error * std::abs(after + before)) continue;
    smooth_u -= at.u.dot(axis.direction) * axis.direction;
    corners.push_back(std::move(corner));
  }
  if (corners.empty()) return;
  // The gradient is to be ratio * u. The smooth directions set that ratio, and without any, the corners do.
  Real ratio = at.norm * at.normal.dot(smooth_u) / smooth_u.squaredNorm();
  if (smooth_u.norm() <= at.angle_error) {
    const auto smaller = [](Real a, Real b) { return std::abs(a) < std::abs(b); };
    ratio = 0;
    for (const Corner& corner : corners) {
      const Real least = corner.slope(corner.after) / at.u.dot(corner.axis);
      const Real other = corner.slope(corner.before) / at.u.dot(corner.axis);
      ratio = std::max(ratio, std::min(least, other, smaller), smaller);
    }
  }
  const Linearisation<Real> centre = at;
  at.normal *= at.norm;
  for (const Corner& corner : corners) {
    const Real after = corner.slope(corner.after);
    const Real share = std::clamp(
        (ratio * at.u.dot(corner.axis) - after) / (corner.slope(corner.before) - after), Real(0), Real(1));
    const auto& [axis, first, second] = corner;
    at.normal += share * first.norm * first.normal + (1 - share) * second.norm * second.normal -
                 centre.norm * centre.normal;
    at.by_unknown += share * first.by_unknown + (1 - share) * second.by_unknown - centre.by_unknown;
  }
  at.norm = length(at.normal);
  if (at.norm > 0) at.normal /= at.norm;
  at.on_kink = true;
}

/// Goes on from the linearised state.at, and leaves it linearised. True if it has converged.
template <RealNumber Real>
bool follow_irregular_model(DesignPointContext<Real>& search) {
  // The steps have no line search, and shrink as fast as HL-RF's. More than so many will not converge.
  constexpr int max_steps = 20;
  SearchState<Real>& state = search.state;
  Transform<Real>& transform = search.limit_state.context().transform;
  if (!transform.marginals().irregular()) return false;
  for (int step = 0; step < max_steps && search.begin_iteration(); ++step) {
    const IrregularModel<Real> model(transform, state.at);
    const std::optional<Vector<Real>> point = model.design_point(search.sign());
    if (!point || point->norm() > max_beta<Real>) return false;
    const Real moved = (*point - state.at.u).norm();
    state.next.u = *point;
    if (!search.limit_state.linearise(state.next)) return false;
    std::swap(state.at, state.next);
    state.curvature.clear();
    if (search.converged()) return true;
    if (moved > state.at.angle_error) continue;
    // The model's point comes from values alone, which place it no better than differences would.
    state.at.angle_error =
        std::max(state.at.angle_error, angle_tolerance(search.limit_state.context().options().tolerance));
    take_corner_gradient(search.limit_state, state.at, model);
    if (search.converged()) return true;
    if (moved <= state.at.distance_tolerance) return false;
  }
  return false;
}

}  // namespace invrel::detail
