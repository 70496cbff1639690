// Estimates the standard deviation of a function's noise, from n values along a short line.
//
// A smooth function is close to a low-degree polynomial there, and noise is not; [More & Wild 2011] use this
// with a table of differences. The rules here are heuristic. With r_d the residual of a least-squares
// polynomial of degree d:
//
//   flat on both sides of its smallest jump (rounded output):  sd = that jump / sqrt(12)
//   flat in one place and sloping in another (a kink):         sd = 0
//   |r_5| much below |r_3| (curvature):                        sd = 0
//   otherwise:                                                 sd = |r_3| / sqrt(n - 4)
#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>

#include "invrel/numerics/linalg/basis.hpp"
#include "invrel/numerics/linalg/linear.hpp"
#include "invrel/numerics/probability/scatter.hpp"

namespace invrel::detail {

/// n. A quintic leaves n - 6 degrees of freedom, so fewer make the test unreliable; each one more is a call.
inline constexpr Index noise_samples = 10;

template <RealNumber Real>
struct NoiseTuning {
  /// The largest shift of a sample, in spacings. Less may alias a ripple; above 0.5 samples change order.
  static constexpr Real jitter = Real(0.4);
  /// A sample is compared with a point this many sqrt(epsilon) of the line away, to see whether the function
  /// is flat there. Further may cross a step of the rounding; nearer, a slope is lost in floating point.
  static constexpr Real twin_distance = 10;
  /// The function is smooth if |r_3| / |r_5| exceeds this. Lower misses noise; higher takes curvature for it.
  static constexpr Real smooth_ratio = 6;
};

/// Where sample k lies, in (0, 1). Even spacing could alias periodic noise, such as rounding.
template <RealNumber Real>
Real noise_abscissa(Index k) {
  constexpr Index pattern = 7;  // arbitrary
  return (static_cast<Real>(k) + Real(0.5) + NoiseTuning<Real>::jitter * scatter<Real>(pattern, k)) /
         noise_samples;
}

template <RealNumber Real>
struct NoiseEstimate {
  Real sd = 0;            ///< Zero for a smooth function.
  bool too_flat = false;  ///< The values did not change: a longer line may show more.
};

/// `values` holds the function at each noise_abscissa, and `value_at` gives it at another.
template <RealNumber Real, std::invocable<Real> ValueAt>
NoiseEstimate<Real> estimate_noise(const Vector<Real>& values, const ValueAt& value_at) {
  using Tuning = NoiseTuning<Real>;
  bool flat_somewhere = false;
  Real min_jump = infinity<Real>;
  Index after_jump = 0;
  for (Index k = 1; k < noise_samples; ++k) {
    const Real jump = std::abs(values[k] - values[k - 1]);
    if (!std::isfinite(jump)) return {};
    flat_somewhere = flat_somewhere || jump == 0;
    if (jump == 0 || jump >= min_jump) continue;
    min_jump = jump;
    after_jump = k;
  }
  if (after_jump == 0) return {.too_flat = true};
  if (flat_somewhere) {
    const auto is_flat = [&](Index k) {
      return (values.array() == values[k]).count() > 1 ||
             value_at(noise_abscissa<Real>(k) + Tuning::twin_distance * std::sqrt(epsilon<Real>)) ==
                 values[k];
    };
    return {.sd = is_flat(after_jump - 1) && is_flat(after_jump) ? min_jump / std::sqrt(Real(12)) : 0};
  }

  Basis<Real> polynomials;
  Vector<Real> power = Vector<Real>::Ones(noise_samples);
  Vector<Real> residual = values;
  Real cubic_residual = 0;
  for (Index degree = 0; degree <= 5; ++degree) {
    polynomials.add(power, Real(0));
    for (Index k = 0; k < noise_samples; ++k) power[k] *= 2 * noise_abscissa<Real>(k) - 1;
    polynomials.reject(residual);
    if (degree == 3) cubic_residual = length(residual);
  }
  const Real quintic_residual = length(residual);
  if (quintic_residual < cubic_residual / Tuning::smooth_ratio) return {};
  return {.sd = cubic_residual / std::sqrt(Real(noise_samples - 4))};
}

}  // namespace invrel::detail
