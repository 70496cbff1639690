// A mode of a black box that another masks, as a smooth limit state of its own.
//
// In g = min(stress margin in Pa, sag margin in m), the first mode shows only where it fails, so g seems to
// jump at its surface. With d a fixed direction in which that mode worsens, the directed distance
//
//   H(x) = the t at which g(x + t d) = 0
//
// has the same surface, and is smooth across it. Its root is found from values beyond the surface only.
#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <vector>

#include "invrel/model/limit_state.hpp"
#include "invrel/numerics/linalg/linear.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct DirectedDistanceTuning {
  /// H is capped here, in units of u. Less flattens H for a mode that may yet bind; more runs g far out.
  static constexpr Real max_distance = 12;
  /// A variable that has one sign may lose this share of its value. More is no longer plausible.
  static constexpr Real max_loss = Real(0.75);
  /// The first step in search of a sign, in overshoots, and its growth. Faster may leap a band of failure.
  static constexpr Real first_step = 8;
  static constexpr Real growth = 3;
  /// The root is extrapolated over up to this many overshoots. More loses accuracy; fewer cost values.
  static constexpr Real max_depth = 3;
  /// Enough for bisection from max_distance to an overshoot, twice over.
  static constexpr int max_iterations = 30;
};

template <RealNumber Real>
class DirectedDistance {
  using Tuning = DirectedDistanceTuning<Real>;

 public:
  /// H at `x`, in the units of g. `g()` reads x, which moves meanwhile. NaN where g truly jumps.
  template <std::invocable G>
  Real operator()(const MaskedMode<Real>& mode, Real* x, const G& g) {
    const Real shift = predicted_shift(mode, x);
    centre_.assign(x, x + mode.direction.size());
    // Over a stencil of differences the start stays, so that the error of the extrapolation cancels.
    if (!(std::abs(shift) < mode.overshoot / 2)) start_ += shift;
    const Real root = find_root(mode, [&](Real t) {
      for (std::size_t slot = 0; slot < centre_.size(); ++slot)
        x[slot] = centre_[slot] + t * mode.direction[slot];
      return g() / mode.slope;
    });
    std::ranges::copy(centre_, x);
    return mode.slope * root;
  }

 private:
  /// How far the root has moved since the last call, by the mode's tangent plane.
  [[nodiscard]] Real predicted_shift(const MaskedMode<Real>& mode, const Real* x) const {
    if (centre_.empty()) return mode.overshoot;
    Real change = 0;
    for (std::size_t slot = 0; slot < centre_.size(); ++slot)
      change += mode.partials[slot] * (x[slot] - centre_[slot]);
    return change / mode.slope;
  }

  /// The greatest plausible |t| on one side.
  [[nodiscard]] Real reach(const MaskedMode<Real>& mode, Real side) const {
    Real t = Tuning::max_distance;
    for (std::size_t slot = 0; slot < centre_.size(); ++slot) {
      const Real loss = -side * mode.direction[slot] / centre_[slot];
      if (mode.keeps_sign[slot] && loss > 0) t = std::min(t, Tuning::max_loss / loss);
    }
    return t;
  }

  /// Newton's method by secants beyond the surface, where `height` is negative, with bisection as its
  /// safeguard.
  template <std::invocable<Real> Height>
  Real find_root(const MaskedMode<Real>& mode, const Height& height) {
    const Real lowest = -reach(mode, -1);
    const Real highest = reach(mode, 1);
    Real safe = -infinity<Real>;
    Real beyond = infinity<Real>;
    Real step = Tuning::first_step * mode.overshoot;
    Real t = std::clamp(start_, lowest, highest);
    for (int iteration = 0; iteration < Tuning::max_iterations; ++iteration) {
      const Real value = height(t);
      if (std::isnan(value)) break;
      Real next = not_a_number<Real>;
      if (value > 0) {
        if (t >= highest) return Tuning::max_distance;
        safe = t;
      } else {
        const Real slope = (value - height(t + mode.overshoot)) / mode.overshoot;
        const Real depth = slope > 0 ? -value / slope : not_a_number<Real>;
        if (depth <= Tuning::max_depth * mode.overshoot) return (start_ = t) - depth;
        if (t <= lowest) return -Tuning::max_distance;
        beyond = t;
        next = t - depth + mode.overshoot;
      }
      if (beyond - safe < mode.overshoot) break;
      if (!(next > safe)) {
        next = std::isfinite(beyond - safe) ? (safe + beyond) / 2 : t + (value > 0 ? step : -step);
        step *= Tuning::growth;
      }
      t = std::clamp(next, lowest, highest);
    }
    return not_a_number<Real>;
  }

  std::vector<Real> centre_;  ///< The last x.
  Real start_ = 0;            ///< The t, just beyond the surface, from which its root was extrapolated.
};

}  // namespace invrel::detail
