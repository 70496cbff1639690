// Sees from its digits how coarsely a response has been printed.
#pragma once

#include <algorithm>
#include <cmath>

#include "invrel/numerics/linalg/linear.hpp"

namespace invrel::detail {

/// The standard deviation of the values.
template <RealNumber Real>
Real spread_of_values(const Vector<Real>& values) {
  const Real mean = values.mean();
  Real squares = 0;
  for (const Real value : values) squares += square(value - mean);
  return std::sqrt(squares / static_cast<Real>(values.size()));
}

/// The step of the rounding, at the root mean square of the values: that of their most decimals, or of their
/// most significant digits, whichever is coarser. It is 0 for values that are not rounded.
template <RealNumber Real>
Real rounding_step(const Vector<Real>& values) {
  constexpr int max_digits = 9;           // finer rounding is below any nugget
  constexpr Real tolerance = Real(1e-5);  // of a step: what a sum of rounded values leaves over
  // In units of the values' spread. Finer steps are of no account. Coarser ones say pass or fail, and are no
  // rounded curve.
  constexpr Real finest = Real(1e-6);
  constexpr Real coarsest = Real(0.2);
  Real absolute = infinity<Real>;
  Real relative = 1;
  for (const Real value : values) {
    if (value == 0) continue;
    const Real leading = std::pow(Real(10), std::floor(std::log10(std::abs(value))));
    Real step = leading;
    for (int k = 1; k < max_digits && std::abs(std::remainder(value, step)) > tolerance * step; ++k)
      step /= 10;
    absolute = std::min(absolute, step);
    relative = std::min(relative, step / leading);
  }
  const Real typical = values.norm() / std::sqrt(static_cast<Real>(values.size()));
  const Real step = std::max(absolute, relative * std::pow(Real(10), std::floor(std::log10(typical))));
  const Real spread = spread_of_values(values);
  return step > finest * spread && step < coarsest * spread ? step : 0;
}

}  // namespace invrel::detail
