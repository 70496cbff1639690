// The standard normal distribution, with full relative accuracy in both tails.
//
// Phi(u) = erfc(-u / sqrt(2)) / 2. Far into the lower tail, log Phi comes from the asymptotic series
// [Abramowitz & Stegun 1964, 26.2.12]
//
//   Phi(u) = phi(u) / |u| (1 - 1 / u^2 + 1 * 3 / u^4 - 1 * 3 * 5 / u^6 + ...),   u < 0.
#pragma once

#include <cmath>
#include <numbers>
#include <type_traits>

#include "invrel/numerics/linalg/linear.hpp"
#include "invrel/numerics/probability/special_functions.hpp"

namespace invrel::detail {

template <RealNumber Real>
Real normal_log_pdf(Real u) {
  return -u * u / 2 - Real(0.918938533204672741780329736405617640L);  // log sqrt(2 pi)
}

template <RealNumber Real>
Real normal_pdf(Real u) {
  return std::exp(-u * u / 2) * (std::numbers::inv_sqrtpi_v<Real> / std::numbers::sqrt2_v<Real>);
}

template <RealNumber Real>
Real normal_cdf(Real u) {
  return std::erfc(-u * (std::numbers::sqrt2_v<Real> / 2)) / 2;
}

/// log Phi(u) for any u, also where Phi(u) underflows.
template <RealNumber Real>
Real normal_log_cdf(Real u) {
  // Phi(-12) is still within the range of a float, and 60 terms of the series there fall below 1e-30.
  constexpr Real series_start = -12;
  constexpr int max_terms = 60;
  if (u > 0) return std::log1p(-normal_cdf(-u));
  if (!(u < series_start)) return std::log(normal_cdf(u));
  Real term = 1;
  Real sum = 0;
  for (int k = 1; k < max_terms && std::abs(term) > epsilon<Real>; ++k) {
    term *= Real(1 - 2 * k) / (u * u);
    sum += term;
  }
  return normal_log_pdf(u) - std::log(-u) + std::log1p(sum);
}

/// phi(beta) / Phi(-beta): the rate at which log pf falls as beta changes.
template <RealNumber Real>
Real hazard(Real beta) {
  return std::exp(normal_log_pdf(beta) - normal_log_cdf(-beta));
}

template <RealNumber Real>
Real normal_quantile(Real p) {
  if (p == 0 || p == 1) return p == 0 ? -infinity<Real> : infinity<Real>;
  if (!(p > Real(0) && p < Real(1))) return not_a_number<Real>;
  return -std::numbers::sqrt2_v<Real> * Special<Real>::erfc_inv(2 * p);
}

/// A coordinate of point k of a shifted lattice, as a standard normal value; see lattice_generators().
template <RealNumber Real>
Real lattice_normal(Index k, double generator, double shift) {
  const double multiple = static_cast<double>(k) * generator + shift;
  return static_cast<Real>(
      normal_quantile<std::common_type_t<Real, double>>(multiple - std::floor(multiple)));
}

/// The u with log Phi(u) = log_p.
template <RealNumber Real>
Real normal_quantile_of_log(Real log_p) {
  constexpr Real min_log_p = -80;     // exp(-87) is about the smallest normal float
  constexpr int max_iterations = 12;  // each gains several digits
  if (log_p > -std::numbers::ln2_v<Real>) return -normal_quantile(-std::expm1(log_p));
  if (!(log_p < min_log_p) || std::isinf(log_p)) return normal_quantile(std::exp(log_p));
  Real u = -std::sqrt(-2 * log_p);
  for (int i = 0; i < max_iterations; ++i) {  // Newton's method, with a continued fraction for phi / Phi
    const Real step = (normal_log_cdf(u) - log_p) / (u + 1 / (u + 2 / u));
    u += step;
    if (std::abs(step) <= -u * epsilon<Real>) break;
  }
  return u;
}

/// log(exp(a) + exp(b)).
template <RealNumber Real>
Real log_sum(Real a, Real b) {
  const Real larger = a > b ? a : b;
  return std::isinf(larger) ? larger : larger + std::log1p(std::exp(-std::abs(a - b)));
}

/// log(Phi(b) - Phi(a)) for a <= b, through the smaller tail.
template <RealNumber Real>
Real normal_log_mass(Real a, Real b) {
  if (!(a < b)) return -infinity<Real>;
  const Real high = normal_log_cdf(a > -b ? -a : b);
  const Real low = normal_log_cdf(a > -b ? -b : a);
  return high + std::log(-std::expm1(low - high));
}

}  // namespace invrel::detail
