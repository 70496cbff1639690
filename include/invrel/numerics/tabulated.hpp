// A function of a standard normal variable as polynomials on short cells, for millions of calls.
//
// Each cell interpolates at Chebyshev's nodes, and is checked where the error of that is largest. A cell that
// misses gives NaN, as does any argument beyond the cells, and the caller then asks the function itself.
#pragma once

#include <array>
#include <cmath>
#include <concepts>
#include <numbers>
#include <vector>

#include "invrel/numerics/linear.hpp"

namespace invrel::detail {

template <RealNumber Real>
class Tabulated {
 public:
  /// A value errs by no more than rounding, and a change of the argument by this much.
  static constexpr Real tolerance = Real(1e-10);

  template <std::invocable<Real> F>
  explicit Tabulated(const F& f) : coefficients_(static_cast<std::size_t>(cells) * terms) {
    for (int cell = 0; cell < cells; ++cell) {
      const auto within = [&](Real t) {
        return f((static_cast<Real>(cell) + (t + 1) / 2) / per_unit - reach);
      };
      Real* const c = coefficients_.data() + static_cast<Index>(cell) * terms;
      interpolate(within, c);
      if (!holds(within, c)) c[0] = not_a_number<Real>;
    }
  }

  Real operator()(Real z) const {
    const Real position = (z + reach) * per_unit;
    if (!(position >= 0 && position < cells)) return not_a_number<Real>;
    const auto cell = static_cast<Index>(position);
    return polynomial(coefficients_.data() + cell * terms, 2 * (position - static_cast<Real>(cell)) - 1);
  }

 private:
  static constexpr int reach = 8;
  static constexpr int per_unit = 4;
  static constexpr int cells = 2 * reach * per_unit;
  static constexpr int terms = 8;

  /// The even and the odd terms run side by side, as the two lanes of a vector register.
  static Real polynomial(const Real* c, Real t) {
    const Real tt = t * t;
    const Real even = ((c[6] * tt + c[4]) * tt + c[2]) * tt + c[0];
    const Real odd = ((c[7] * tt + c[5]) * tt + c[3]) * tt + c[1];
    return even + t * odd;
  }

  /// Newton's divided differences, then his form multiplied out.
  template <std::invocable<Real> F>
  static void interpolate(const F& f, Real* c) {
    std::array<Real, terms> nodes{};
    for (int k = 0; k < terms; ++k) {
      nodes[k] = std::cos(std::numbers::pi_v<Real> * (static_cast<Real>(k) + Real(0.5)) / terms);
      c[k] = f(nodes[k]);
    }
    for (int order = 1; order < terms; ++order) {
      for (int k = terms - 1; k >= order; --k) c[k] = (c[k] - c[k - 1]) / (nodes[k] - nodes[k - order]);
    }
    for (int order = terms - 2; order >= 0; --order) {
      for (int k = order; k < terms - 1; ++k) c[k] -= nodes[order] * c[k + 1];
    }
  }

  /// A cell that is level to within rounding is refused too: it may lie at a bound, and must not cross it.
  template <std::invocable<Real> F>
  static bool holds(const F& f, const Real* c) {
    const Real rise = std::abs(polynomial(c, 1) - polynomial(c, -1));
    const Real allowed = tolerance * per_unit * rise + 16 * epsilon<Real> * (std::abs(c[0]) + rise);
    for (const Real t : {Real(-1), Real(0), Real(1)}) {
      if (!(std::abs(polynomial(c, t) - f(t)) <= allowed)) return false;
    }
    return rise > 100 * allowed;
  }

  std::vector<Real> coefficients_;
};

}  // namespace invrel::detail
