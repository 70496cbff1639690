// A local solution of   min G(u) subject to |u| = beta;   for a negative beta, of max G on |u| = -beta.
//
// With n = grad G / |grad G|, a solution has u + beta n = 0 [Tu et al. 1999]. Each step is a quasi-Newton
// step on that residual, projected on the sphere, with a line search on G:
//
//   d = -inverse(B) (u + beta n),   u <- |beta| (u + t d) / |u + t d|.
//
// With B = I and t = 1 this is u <- -beta n, the advanced mean value iteration. If it stalls, and noise is
// not the cause, the bundle method takes over.
#pragma once

#include <algorithm>
#include <cmath>

#include "invrel/numerics/optimisation/line_search.hpp"
#include "invrel/numerics/optimisation/stall_detector.hpp"
#include "invrel/reliability/search/bundle_search.hpp"
#include "invrel/reliability/search/irregular_model.hpp"
#include "invrel/reliability/search/search_state.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct SphereSearchTuning {
  /// The smooth descent gives up after `patience` steps that do not cut the residual to `progress_ratio`,
  /// after `max_short_steps` that move less than the residual over `negligible_divisor`, or after
  /// `max_iterations`. Giving up sooner hands smooth problems to the dearer bundle method; later wastes calls
  /// at a kink.
  static constexpr int patience = 20;
  static constexpr Real progress_ratio = Real(0.5);
  static constexpr int max_short_steps = 3;
  static constexpr Real negligible_divisor = 300;
  static constexpr int max_iterations = 150;
  /// In a narrow valley of many dimensions, G falls long before the residual does. So while the residual
  /// exceeds |beta| over this, a fall that is not negligible is progress. Lower stalls there; higher lingers
  /// at a kink.
  static constexpr Real valley_divisor = 10;
  /// A start within this many epsilons of the sphere keeps its gradient: scaling u rounds by about so much.
  static constexpr Real radius_ulps = 4;
};

enum class DescentStatus {
  converged,  ///< At a local minimum, or as near as was asked; a plateau is one.
  stalled,    ///< Not at a minimum, but G and its gradient are finite.
  undefined,  ///< G or its gradient is not finite at the start.
};

/// When a descent may end early.
template <RealNumber Real>
struct DescentStop {
  Real forcing = 0;                     ///< Once the predicted decrease is below this fraction of |G|.
  const Vector<Real>* known = nullptr;  ///< On nearing this minimum, which needs no second visit.
};

/// One quasi-Newton step with a line search. Returns the distance moved, or 0 if G would not fall.
template <RealNumber Real>
Real step_on_sphere(StandardLimitState<Real>& limit_state, SearchState<Real>& state, Real beta) {
  const Linearisation<Real>& at = state.at;
  const Real sign = sign_of(beta);
  const Real radial = at.normal.dot(at.u) / square(beta);
  const auto slope = [&] {
    return sign * at.norm * (at.normal.dot(state.step) - radial * at.u.dot(state.step));
  };
  state.set_sphere_direction(beta);
  if (!(slope() < 0)) {
    state.curvature.clear();
    state.set_sphere_direction(beta);
  }
  const Real step_length =
      backtrack<Real>({.slope = slope(), .merit_error = at.negligible_change()}, [&](Real t) {
        state.project_on_sphere(beta, t);
        return limit_state.evaluate_trial(state.next) ? sign * (state.next.value - at.value)
                                                      : not_a_number<Real>;
      });
  if (step_length == 0 || !limit_state.linearise_trial(state.next)) return 0;
  const Real moved = (state.next.u - at.u).norm();
  state.advance(beta);
  return moved;
}

/// Descent where G is smooth. False if it stalls.
template <RealNumber Real>
bool descend_smoothly(StandardLimitState<Real>& limit_state, SearchState<Real>& state, Real beta,
                      const DescentStop<Real>& stop) {
  const Linearisation<Real>& at = state.at;
  using Tuning = SphereSearchTuning<Real>;
  StallDetector<Real> stall(Tuning::progress_ratio, Tuning::patience);
  int short_steps = 0;
  for (int iteration = 0; iteration < Tuning::max_iterations; ++iteration) {
    if (stall.stalled() || short_steps >= Tuning::max_short_steps) break;
    if (at.norm == 0 || at.aligned()) return true;
    // From u to the minimum of the linearised G on the sphere.
    const Real predicted_decrease = at.norm * (std::abs(beta) + sign_of(beta) * at.normal.dot(at.u));
    if (predicted_decrease < stop.forcing * std::abs(at.value)) return true;
    if (stop.known != nullptr && same_design_point(at.u, *stop.known) &&
        !is_beyond_surface(sign_of(beta), at.value))
      return true;
    const Real residual = at.misalignment();
    stall.observe(residual);
    const Real before = at.value;
    const Real moved = step_on_sphere(limit_state, state, beta);
    if (moved == 0) return false;
    const bool falling =
        std::abs(at.value - before) > predicted_decrease / Tuning::negligible_divisor + at.value_error;
    if (falling && state.curvature.saturated() && residual > std::abs(beta) / Tuning::valley_divisor)
      stall.extend();
    if (moved < residual / Tuning::negligible_divisor) ++short_steps;
  }
  return false;
}

/// A cold start: sets state.at.u to the direction of the minimum of G linearised near the origin.
template <RealNumber Real>
void start_on_sphere(StandardLimitState<Real>& limit_state, SearchState<Real>& state, Real beta) {
  state.go_to_start();
  state.start_kind = StartKind::warm;
  if (!limit_state.linearise(state.at)) return;
  if (const auto point =
          IrregularModel<Real>(limit_state.context().transform, state.at).lowest_on_sphere(beta)) {
    state.at.u = *point;
  } else if (state.at.norm > 0) {
    state.at.u = -sign_of(beta) * state.at.normal;
  }
}

/// Starts in the direction of state.at.u, and leaves the result there.
template <RealNumber Real>
DescentStatus minimise_on_sphere(StandardLimitState<Real>& limit_state, SearchState<Real>& state, Real beta,
                                 const DescentStop<Real>& stop = {}) {
  Linearisation<Real>& at = state.at;
  const bool was_on_kink = at.on_kink;
  if (!(at.u.norm() > 0)) state.go_to_start();
  if (std::abs(at.u.norm() - std::abs(beta)) >
      SphereSearchTuning<Real>::radius_ulps * epsilon<Real> * std::abs(beta)) {
    at.u *= std::abs(beta) / at.u.norm();
    state.start_kind = StartKind::warm;
  }
  if (state.start_kind != StartKind::linearised && !limit_state.linearise(at))
    return DescentStatus::undefined;
  state.start_kind = StartKind::linearised;
  if (beta == 0 || at.norm == 0 || at.aligned()) return DescentStatus::converged;
  if (!was_on_kink) {
    if (descend_smoothly(limit_state, state, beta, stop)) return DescentStatus::converged;
    state.curvature.clear();
    if (limit_state.adapt_to_noise(at) && descend_smoothly(limit_state, state, beta, stop))
      return DescentStatus::converged;
  }
  if (!std::isfinite(at.value) || limit_state.on_surrogate()) return DescentStatus::undefined;
  return BundleSearch<Real>(limit_state, at, beta).run(stop.forcing) ? DescentStatus::converged
                                                                     : DescentStatus::stalled;
}

}  // namespace invrel::detail
