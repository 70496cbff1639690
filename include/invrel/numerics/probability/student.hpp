// Student's t with n degrees of freedom, as a function of a standard normal u and back.
//
// Its tail is an incomplete beta function [Abramowitz & Stegun 1964, 26.7.1]:
//
//   P(T > t) = I(n / 2, 1 / 2, n / (n + t^2)) / 2.
//
// Boost's inverse of that fails far in the tails, so t comes from Newton's method on log P against log t.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>

#include "invrel/numerics/probability/normal.hpp"
#include "invrel/numerics/probability/special_functions.hpp"

namespace invrel::detail {

template <RealNumber Real>
class Student {
 public:
  explicit Student(Real dof = 1)
      : n_(dof), log_peak_(-std::log(std::sqrt(dof) * Special<Real>::beta(dof / 2, Real(0.5)))) {}

  [[nodiscard]] Real dof() const { return n_; }
  [[nodiscard]] Real log_pdf(Real t) const { return log_peak_ - (n_ + 1) / 2 * log_stretch(t); }

  [[nodiscard]] Real to_standard(Real t) const {
    return std::copysign(normal_quantile_of_log(log_tail(std::abs(t))), t);
  }

  [[nodiscard]] Real from_standard(Real u) const {
    const Real tolerance = std::sqrt(epsilon<Real>) / 16;  // the last step then leaves about its square
    if (!std::isfinite(u)) return u;
    if (std::abs(u) < tolerance) return u * std::exp(normal_log_pdf(Real(0)) - log_peak_);
    const Real target = normal_log_cdf(-std::abs(u));
    // The first is a close lower bound [Wallace 1959]. The second is where the asymptote reaches the target.
    const Real asymptote = std::sqrt(n_) * std::exp((log_peak_ - std::log(n_) / 2 - target) / n_);
    Real t = std::min(std::sqrt(n_ * std::expm1(u * u / n_)), asymptote);
    for (int i = 0; i < max_iterations && std::isfinite(t); ++i) {
      const Real reached = log_tail(t);
      const Real step = (reached - target) * std::exp(reached - log_pdf(t) - std::log(t));
      t *= std::exp(step);
      if (!(std::abs(step) * std::min(t, Real(1)) > tolerance)) break;
    }
    return std::copysign(t, u);
  }

 private:
  /// A cap: log P is concave in log t, so the steps converge from any start, and from this one in about four.
  static constexpr int max_iterations = 50;

  /// log(1 + t^2 / n), also where t^2 overflows.
  [[nodiscard]] Real log_stretch(Real t) const {
    const Real ratio = std::abs(t) / std::sqrt(n_);
    return ratio < 1 / epsilon<Real> ? std::log1p(square(ratio)) : 2 * std::log(ratio);
  }

  /// log P(T > t), for t >= 0.
  [[nodiscard]] Real log_tail(Real t) const {
    if (std::isinf(t)) return -t;
    const Real ratio = t * t / n_;
    Real twice = 0;
    if (ratio < 1) twice = Special<Real>::ibetac(Real(0.5), n_ / 2, ratio / (1 + ratio));
    if (ratio >= 1 && ratio < 1 / epsilon<Real>)
      twice = Special<Real>::ibeta(n_ / 2, Real(0.5), 1 / (1 + ratio));
    if (std::isnormal(twice)) return std::log(twice) - std::numbers::ln2_v<Real>;
    // The first term of the asymptotic series. It is exact to rounding for a huge t; otherwise P has
    // underflowed.
    return log_pdf(t) + log_stretch(t) - std::log(t);
  }

  Real n_;
  Real log_peak_;  ///< Of the density.
};

}  // namespace invrel::detail
