// The probability beyond a paraboloid at the distance beta, with the principal curvatures k_i.
//
// With P(s) = prod (1 + s k_i)^(-1/2), it is exactly the integral along any line Re s = c > 0 on which every
// 1 + c k_i is positive [Tvedt 1990]:
//
//   pf = 1 / (2 pi i) integral of exp(s^2 / 2 - s beta) P(s) / s ds.
//
// With psi = phi(beta) / Phi(-beta), three asymptotic formulas give the ratio pf / Phi(-beta) as
//
//   [Breitung 1984]                 P(beta)
//   [Hohenbichler & Rackwitz 1988]  P(psi)
//   [Tvedt 1988]                    P(beta) + (beta - psi) (P(beta) - P(beta + 1))
//                                           + (beta - psi) (beta + 1) (P(beta) - Re P(beta + i)).
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numbers>
#include <vector>

#include "invrel/numerics/probability/normal.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct ParaboloidProbabilityTuning {
  /// The least factor 1 + s k; at 0.1 it triples pf by itself. Lower trusts a formula next to its
  /// singularity; higher withholds usable figures.
  static constexpr Real min_factor = Real(0.1);
  /// The greatest relative correction of Breitung's pf by Tvedt's terms. Higher trusts a series that has
  /// broken down; lower falls back on the cruder formulas.
  static constexpr Real max_tvedt_correction = Real(0.4);
  /// The trapezoid rule takes this many steps for each standard deviation of the integrand's peak, which
  /// leaves an error of about exp(-4 steps). It ends where exp(-t^2 / 2) is as small.
  static constexpr double steps_per_sd = 6;
  static constexpr double reach = 8;
};

/// The c at which the integrand is least on the real axis, so that it hardly oscillates along the line.
template <RealNumber Real>
double saddle_point(double beta, const std::vector<Real>& curvatures) {
  const auto rises_at = [&](double c) {
    double slope = c - beta - 1 / c;
    for (const Real k : curvatures)
      slope -= 1 + c * k > 0 ? static_cast<double>(k / (1 + c * k)) / 2 : -infinity<double>;
    return slope > 0;
  };
  double below = 0;
  double step = 1;
  while (!rises_at(step)) step *= 2;
  for (int halvings = 0; halvings < std::numeric_limits<double>::digits; ++halvings) {
    step /= 2;
    if (!rises_at(below + step)) below += step;
  }
  return below;
}

/// log pf by the integral, for a beta that is not negative.
template <RealNumber Real>
Real log_beyond_paraboloid(Real beta, const std::vector<Real>& curvatures) {
  using Tuning = ParaboloidProbabilityTuning<Real>;
  const double c = saddle_point(static_cast<double>(beta), curvatures);
  double log_peak = c * (c / 2 - static_cast<double>(beta)) - std::log(c);
  double precision = 1 + 1 / square(c);
  std::vector<double> slopes;
  for (const Real k : curvatures) {
    log_peak -= std::log1p(c * static_cast<double>(k)) / 2;
    precision += square(slopes.emplace_back(k / (1 + c * k))) / 2;
  }
  const double step = 1 / (Tuning::steps_per_sd * std::sqrt(precision));
  double sum = 0.5;
  for (Index j = 1; static_cast<double>(j) * step < Tuning::reach; ++j) {
    const double t = static_cast<double>(j) * step;
    double log_modulus = -(square(t) + std::log1p(square(t / c))) / 2;
    double angle = t * (c - static_cast<double>(beta)) - std::atan(t / c);
    for (const double slope : slopes) {
      log_modulus -= std::log1p(square(t * slope)) / 4;
      angle -= std::atan(t * slope) / 2;
    }
    sum += std::exp(log_modulus) * std::cos(angle);
    if (log_modulus < -square(Tuning::reach) / 2) break;
  }
  return static_cast<Real>(std::min(log_peak + std::log(sum * step / std::numbers::pi), 0.0));
}

/// log pf by Tvedt's, Hohenbichler's and Breitung's formula; NaN where one does not hold.
template <RealNumber Real>
std::array<Real, 3> log_asymptotic_probabilities(Real beta, const std::vector<Real>& curvatures) {
  using Tuning = ParaboloidProbabilityTuning<Real>;
  const Real psi = hazard(beta);
  const auto log_product = [&](Real s) {
    Real sum = 0;
    for (const Real k : curvatures)
      sum += 1 + s * k < Tuning::min_factor ? not_a_number<Real> : std::log1p(s * k);
    return -sum / 2;
  };
  Real log_modulus = 0;  // of P(beta + i) / P(beta)
  Real angle = 0;
  for (const Real k : curvatures) {
    const Real slope = k / (1 + beta * k);
    log_modulus -= std::log1p(square(slope)) / 4;
    angle -= std::atan(slope) / 2;
  }
  const Real breitung = log_product(beta);
  const Real terms = -std::expm1(log_product(beta + 1) - breitung) +
                     (beta + 1) * (1 - std::exp(log_modulus) * std::cos(angle));
  const Real correction = (beta - psi) * terms;
  const Real tvedt = std::abs(correction) < Tuning::max_tvedt_correction ? breitung + std::log1p(correction)
                                                                         : not_a_number<Real>;
  std::array<Real, 3> logs{tvedt, log_product(psi), breitung};
  for (Real& log_p : logs) {
    log_p += normal_log_cdf(-beta);
    if (!(log_p < 0)) log_p = not_a_number<Real>;
  }
  return logs;
}

}  // namespace invrel::detail
