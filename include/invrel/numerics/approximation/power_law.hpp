// Tells a smooth response to one variable from one with a kink, by five values.
//
// Most formulas and solvers depend on one variable nearly as a + b x^p does, or as a parabola. Either curve
// has three parameters, so two further values test it.
#pragma once

#include <array>
#include <cmath>

#include "invrel/numerics/linalg/linear.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct CurvePoint {
  Real x, y;
};

/// The y at `x` of a + b x^p through three points, the middle one between the others. NaN if x changes sign,
/// or no moderate power fits.
template <RealNumber Real>
Real power_law_through(CurvePoint<Real> first, CurvePoint<Real> middle, CurvePoint<Real> last, Real x) {
  const auto share = [&](Real power, Real at) {
    return std::expm1(power * std::log(at / first.x)) / std::expm1(power * std::log(last.x / first.x));
  };
  const Real wanted = (middle.y - first.y) / (last.y - first.y);
  // A stiffness goes with the fourth power of a size. The ends are unequal so that no midpoint is p = 0.
  Real low = -Real(6.1);
  Real high = 6;
  const bool falls = share(low, middle.x) > wanted;
  if (!((share(low, middle.x) - wanted) * (share(high, middle.x) - wanted) < 0)) return not_a_number<Real>;
  constexpr int bisections = 16;  // p to 2e-4
  for (int k = 0; k < bisections; ++k) {
    const Real power = (low + high) / 2;
    ((share(power, middle.x) > wanted) == falls ? low : high) = power;
  }
  return first.y + (last.y - first.y) * share((low + high) / 2, x);
}

/// Whether one of the two curves through the first three points passes within `allowed` of the other two.
template <RealNumber Real>
bool fits_simple_curve(const std::array<CurvePoint<Real>, 5>& points, const std::array<Real, 2>& allowed) {
  const auto [a, b, c, first, second] = points;
  const auto fits = [&](const auto& curve) {
    return std::abs(curve(first.x) - first.y) < allowed[0] &&
           std::abs(curve(second.x) - second.y) < allowed[1];
  };
  const Real slope = (b.y - a.y) / (b.x - a.x);
  const Real bend = ((c.y - b.y) / (c.x - b.x) - slope) / (c.x - a.x);
  return fits([&](Real x) { return a.y + (x - a.x) * (slope + bend * (x - b.x)); }) ||
         fits([&](Real x) { return power_law_through(a, b, c, x); });
}

}  // namespace invrel::detail
