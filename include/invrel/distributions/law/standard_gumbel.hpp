// The standard Gumbel variable as a function of a standard normal u:
//
//   w = -log(-log Phi(u)),   dw/du = exp(w) phi(u) / Phi(u).
#pragma once

#include <array>
#include <cmath>
#include <concepts>

#include "invrel/distributions/law/law.hpp"
#include "invrel/numerics/approximation/interpolant.hpp"
#include "invrel/numerics/probability/normal.hpp"

namespace invrel::detail {

enum class Extreme { minima = -1, maxima = 1 };

/// Beyond u = 10, -log Phi(u) equals Phi(-u) to 23 digits, so w = -log Phi(-u), which cannot underflow.
template <RealNumber Real>
Real standard_gumbel_by_formula(Real u) {
  constexpr Real tail_u = 10;
  return u > tail_u ? -normal_log_cdf(-u) : -std::log(-normal_log_cdf(u));
}

/// w as a piecewise Chebyshev interpolant. It is as accurate as the formula is in double, at a fifth of its
/// cost.
class GumbelCells {
 public:
  template <RealNumber Real>
  static bool cover(Real u) {
    return !std::same_as<Real, long double> && std::abs(u) < max_u;
  }

  template <RealNumber Real>
  [[gnu::always_inline]] static ValueAndSlope<Real> image(Real u) {
    static const GumbelCells all;
    const double half_widths = 2 * per_unit * static_cast<double>(u);
    const int cell = static_cast<int>(half_widths / 2 + (middle + 0.5));
    const double t = half_widths - 2 * (cell - middle);
    const std::array<double, terms>& c = all.cells_[cell];
    double w = c[terms - 1];
    double slope = 0;
#pragma GCC unroll 16
    for (int k = terms - 2; k >= 0; --k) {
      slope = slope * t + w;
      w = w * t + c[k];
    }
    return {static_cast<Real>(w), static_cast<Real>(2 * per_unit * slope)};
  }

 private:
  /// The cells cover |u| below this. Their width and degree together give the accuracy of double.
  static constexpr int max_u = 8;
  static constexpr int per_unit = 4;
  static constexpr int middle = max_u * per_unit;  ///< The cell round u = 0.
  static constexpr int terms = 10;

  GumbelCells() {
    for (int cell = 0; cell <= 2 * middle; ++cell) {
      const auto exact = interpolant<long double, terms>(
          [=](long double t) { return standard_gumbel_by_formula((cell - middle + t / 2) / per_unit); });
      for (int k = 0; k < terms; ++k) cells_[cell][k] = static_cast<double>(exact[k]);
    }
  }

  std::array<std::array<double, terms>, 2 * middle + 1> cells_{};
};

template <RealNumber Real>
Real standard_gumbel(Real u) {
  return GumbelCells::cover(u) ? GumbelCells::image(u).x : standard_gumbel_by_formula(u);
}

template <RealNumber Real>
ValueAndSlope<Real> standard_gumbel_image(Real u) {
  if (GumbelCells::cover(u)) return GumbelCells::image(u);
  const Real w = standard_gumbel_by_formula(u);
  return {w, std::exp(normal_log_pdf(u) - normal_log_cdf(u) + w)};
}

/// Beyond w = 50, the probability of exceeding w equals exp(-w) to 21 digits.
template <RealNumber Real>
Real standard_gumbel_inverse(Real w) {
  constexpr Real tail_w = 50;
  return w > tail_w ? -normal_quantile_of_log(-w) : normal_quantile_of_log(-std::exp(-w));
}

template <RealNumber Real>
Real standard_gumbel_pdf(Real w) {
  return std::isinf(w) ? 0 : std::exp(-w - std::exp(-w));
}

}  // namespace invrel::detail
