// A quadrature rule for E[f(z)], with z standard normal, where f may have kinks and jumps at unknown places.
//
// Each panel has Lobatto's five-point rule [Abramowitz & Stegun 1964, 25.4.32], and is halved until its
// halves agree with it [Gander & Gautschi 2000]. The rule includes the ends of a panel, so no jump goes
// unseen.
#pragma once

#include <array>
#include <cmath>
#include <functional>
#include <vector>

#include "invrel/numerics/probability/normal.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct QuadraturePoint {
  Real z;
  Real weight;  ///< It includes phi(z).
  Real value;   ///< f(z)
};

template <RealNumber Real>
class AdaptedRule {
 public:
  /// Over |z| <= `max_z`, less any panel where f is not finite. A panel may err by `tolerance`.
  AdaptedRule(const std::function<Real(Real)>& f, Real max_z, Real tolerance)
      : f_(&f), tolerance_(tolerance) {
    for (Real start = -std::ceil(max_z); start < max_z; start += first_width)
      refine(panel(start, start + first_width), max_halvings);
  }

  std::vector<QuadraturePoint<Real>> points;  ///< Ascending in z.

 private:
  using Panel = std::array<QuadraturePoint<Real>, 5>;

  /// Its halves resolve a Hermite polynomial of degree 400, which the Nataf adjustment multiplies f by.
  static constexpr Real first_width = Real(0.125);
  /// They place a jump to 1e-10 in z.
  static constexpr int max_halvings = 30;

  [[nodiscard]] Panel panel(Real start, Real end) const {
    const Real inner = std::sqrt(Real(3) / 7);
    const std::array<Real, 5> places{-1, -inner, 0, inner, 1};
    const std::array<Real, 5> weights{9, 49, 64, 49, 9};  // over 180
    Panel result{};
    for (std::size_t k = 0; k < result.size(); ++k) {
      const Real z = start + (end - start) * (1 + places[k]) / 2;
      result[k] = {z, (end - start) * weights[k] / 180 * normal_pdf(z), (*f_)(z)};
    }
    return result;
  }

  static Real sum(const Panel& panel) {
    Real total = 0;
    for (const QuadraturePoint<Real>& point : panel) total += point.weight * point.value;
    return total;
  }

  void refine(const Panel& whole, int halvings) {
    const Panel left = panel(whole[0].z, whole[2].z);
    const Panel right = panel(whole[2].z, whole[4].z);
    const Real halves = sum(left) + sum(right);
    if (!std::isfinite(halves)) return;
    const Real rounding = 100 * epsilon<Real> * std::abs(halves);
    const bool accurate = halvings == 0 || std::abs(halves - sum(whole)) <= tolerance_ + rounding;
    for (const Panel& half : {left, right}) {
      if (accurate) points.insert(points.end(), half.begin(), half.end());
      if (!accurate) refine(half, halvings - 1);
    }
  }

  const std::function<Real(Real)>* f_;
  Real tolerance_;
};

}  // namespace invrel::detail
