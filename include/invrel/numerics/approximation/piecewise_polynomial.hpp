// A function f(z) of a standard normal variable as a piecewise polynomial, for millions of calls.
//
// Each cell interpolates f at Chebyshev nodes, and is checked at its ends and its middle, where the error of
// such an interpolant peaks. In a cell that fails the check, and beyond the cells, f itself is called.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <vector>

#include "invrel/numerics/approximation/interpolant.hpp"
#include "invrel/numerics/linalg/linear.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct PiecewiseTuning {
  /// The cells cover |z| up to this. Less calls f more often in the tails; more takes longer to build.
  static constexpr int max_z = 8;
  /// Cells in a unit of z. Fewer fail the check more often; more take longer to build.
  static constexpr int cells_per_unit = 4;
  /// The relative error put down to rounding. Lower refuses good cells; higher loses digits.
  static constexpr Real rounding = 16 * epsilon<Real>;
  /// f must change across a cell by this many times the allowed error. Lower lets a value cross a bound of
  /// the distribution; higher refuses more cells.
  static constexpr Real min_rise = 100;
};

template <RealNumber Real>
class PiecewisePolynomial {
  using Tuning = PiecewiseTuning<Real>;

 public:
  /// Apart from rounding, a value's error is that of a change in z of about this much.
  static constexpr Real tolerance = Real(1e-10);

  template <std::invocable<Real> F>
  explicit PiecewisePolynomial(const F& f) : coefficients_(static_cast<std::size_t>(cells) * terms) {
    coefficients_[0] = not_a_number<Real>;
    for (int cell = 1; cell < cells; ++cell) {
      const auto within = [&](Real t) {
        return f((static_cast<Real>(cell) + (t + 1) / 2 - origin) / per_unit);
      };
      Real* const c = coefficients_.data() + static_cast<Index>(cell) * terms;
      std::copy_n(interpolant<Real, terms>(within).data(), terms, c);
      if (!is_accurate(within, c)) c[0] = not_a_number<Real>;
    }
  }

  /// Sets x[j] from z[j] for each j below `size`, or to exact(j) where the table has no value.
  /// Short passes with no dependence between the points become vector instructions.
  template <std::invocable<Index> Exact>
  void apply(Strided<const Real> z, Strided<Real> x, Index size, const Exact& exact) const {
    constexpr Index batch = 64;
    std::array<Real, batch> place{};
    std::array<int, batch> cell{};
    const Real* const table = coefficients_.data();
    for (Index first = 0; first < size; first += batch) {
      const Index used = std::min(batch, size - first);
      for (Index k = 0; k < used; ++k) {
        const Real position = z[first + k] * per_unit + origin;
        place[k] = position > 0 && position < cells ? position : 0;
      }
      for (Index k = 0; k < batch; ++k) {
        cell[k] = static_cast<int>(place[k]);
        place[k] = 2 * (place[k] - static_cast<Real>(cell[k])) - 1;
      }
      for (Index k = 0; k < used; ++k) {
        Real value = polynomial(table + static_cast<Index>(cell[k]) * terms, place[k]);
        if (std::isnan(value)) [[unlikely]]
          value = exact(first + k);
        x[first + k] = value;
      }
    }
  }

 private:
  static constexpr int per_unit = Tuning::cells_per_unit;
  static constexpr int origin =
      1 + Tuning::max_z * per_unit;  ///< Cell 0 stands for every z beyond the cells.
  static constexpr int cells = origin + Tuning::max_z * per_unit;
  static constexpr int terms = 8;  ///< polynomial() is written out for this many.

  /// The even and the odd terms run side by side, as the two lanes of a vector register.
  [[gnu::always_inline]] static Real polynomial(const Real* c, Real t) {
    using Pair = Eigen::Array<Real, 2, 1>;
    const Real tt = t * t;
    const Pair sums =
        ((Pair::Map(c + 6) * tt + Pair::Map(c + 4)) * tt + Pair::Map(c + 2)) * tt + Pair::Map(c);
    return sums[0] + t * sums[1];
  }

  /// A cell that is constant to within rounding is refused too: it may lie at a bound, and must not cross it.
  template <std::invocable<Real> F>
  static bool is_accurate(const F& f, const Real* c) {
    const Real rise = std::abs(polynomial(c, 1) - polynomial(c, -1));
    const Real allowed = tolerance * per_unit * rise + Tuning::rounding * (std::abs(c[0]) + rise);
    for (const Real t : {Real(-1), Real(0), Real(1)}) {
      if (!(std::abs(polynomial(c, t) - f(t)) <= allowed)) return false;
    }
    return rise > Tuning::min_rise * allowed;
  }

  std::vector<Real> coefficients_;
};

}  // namespace invrel::detail
