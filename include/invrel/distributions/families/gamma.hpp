// The gamma distribution, with shape = (mean / sd)^2 and scale = mean / shape.
//
// x solves P(shape, x / scale) = Phi(u), where P is the regularised incomplete gamma function. A very large
// shape uses the Cornish-Fisher expansion [Abramowitz & Stegun 1964, 26.2] instead:
//
//   (x - mean) / sd = u + (u^2 - 1) r / 3 + (u^3 - 7 u) r^2 / 36 + ...,   r = 1 / sqrt(shape).
#pragma once

#include <array>
#include <cmath>
#include <span>

#include "invrel/distributions/distribution.hpp"
#include "invrel/distributions/fractile.hpp"
#include "invrel/distributions/law/moment_law.hpp"
#include "invrel/numerics/probability/special_functions.hpp"

namespace invrel {
namespace detail {

template <RealNumber Real>
class GammaLaw final : public Cloned<GammaLaw<Real>, MomentLaw<Real>> {
 public:
  using Cloned<GammaLaw, MomentLaw<Real>>::Cloned;
  [[nodiscard]] Real density_turning_point() const override { return (shape_ - 1) * scale_; }

 private:
  using Wide = AtLeastDouble<Real>;

  const char* set_native(std::span<const Real> p) override {
    set_shape(p[0]);
    scale_ = p[1];
    this->moments_ = {shape_ * scale_, std::sqrt(shape_) * scale_};
    return shape_ > 0 && scale_ > 0 ? nullptr : "the shape and the scale must be positive";
  }
  const char* set_moments(Real mean, Real sd, std::span<const Real> /*p*/) override {
    set_shape(square(mean / sd));
    scale_ = mean / shape_;
    return std::isfinite(scale_) ? nullptr : "the ratio of sd to mean is out of range";
  }
  void set_shape(Real shape) {
    shape_ = shape;
    log_factorial_ = Special<Wide>::lgamma(Wide(shape) + 1);
  }

  /// From this shape on the expansion is exact to rounding, while Boost's series grow slow and then fail to
  /// converge.
  static constexpr Real series_min_shape = Real(1e6);
  /// Up to this |u|, u r <= 0.1 and the expansion holds. Beyond it, x is taken as the end of the support.
  static constexpr Wide series_max_u = 100;
  /// Steps that invert the expansion. The start is within 4% and each step doubles the digits.
  static constexpr int newton_steps = 5;

  [[nodiscard]] bool nearly_normal() const { return shape_ >= series_min_shape; }

  /// (x - mean) / sd, and its derivative by u, from the expansion.
  [[nodiscard]] ValueAndSlope<Wide> deviation(Wide u) const {
    const Wide r = 1 / std::sqrt(Wide(shape_));
    const Wide w = u * u;
    const std::array<ValueAndSlope<Wide>, 7> terms{{
        {(((-3753 * w - 4353) * w + 289517) * w + 289717) * u / 146966400,
         (((-26271 * w - 21765) * w + 868551) * w + 289717) / 146966400},
        {(((12 * w - 243) * w - 923) * w + 1472) / 204120, ((72 * w - 972) * w - 1846) * u / 204120},
        {((9 * w + 256) * w - 433) * u / 38880, ((45 * w + 768) * w - 433) / 38880},
        {(16 - (3 * w + 7) * w) / 810, -(12 * w + 14) * u / 810},
        {(w - 7) * u / 36, (3 * w - 7) / 36},
        {(w - 1) / 3, 2 * u / 3},
        {u, 1},
    }};
    ValueAndSlope<Wide> sum{0, 0};
    for (const ValueAndSlope<Wide>& term : terms) sum = {sum.x * r + term.x, sum.slope * r + term.slope};
    return sum;
  }

  /// x / scale.
  [[nodiscard]] Wide reduced(Wide u) const {
    const Wide tail = normal_cdf(-std::abs(u));
    if (!(tail > 0)) return u < 0 ? 0 : u * infinity<Wide>;
    // Near zero, P = t^shape / Gamma(shape + 1) to rounding. Some versions of Boost fail to converge there.
    const Wide first_term = std::exp((normal_log_cdf(u) + log_factorial_) / shape_);
    if (first_term < epsilon<Wide>) return first_term;
    return u < 0 ? Special<Wide>::gamma_p_inv(shape_, tail) : Special<Wide>::gamma_q_inv(shape_, tail);
  }

  [[nodiscard]] Real x_of(Real u) const override {
    return nearly_normal() ? image_of(u).x : Real(scale_ * reduced(u));
  }
  [[nodiscard]] ValueAndSlope<Real> image_of(Real u) const override {
    if (nearly_normal()) {
      if (std::abs(u) > series_max_u) return {u < 0 ? 0 : infinity<Real>, 0};
      const ValueAndSlope<Wide> d = deviation(u);
      return {Real(this->moments_.mean + this->moments_.sd * d.x), Real(this->moments_.sd * d.slope)};
    }
    const Wide t = reduced(u);
    const Wide f = std::isnormal(t) ? Special<Wide>::gamma_p_derivative(shape_, t) : 0;
    return {Real(scale_ * t), f > 0 ? Real(scale_ * (normal_pdf<Wide>(u) / f)) : 0};
  }
  [[nodiscard]] Real u_of(Real x) const override {
    if (x <= 0) return -infinity<Real>;
    if (nearly_normal()) {
      const Wide target = (Wide(x) - this->moments_.mean) / this->moments_.sd;
      if (std::abs(target) > series_max_u) return Real(target) * infinity<Real>;
      Wide u = target;
      for (int i = 0; i < newton_steps; ++i) u -= (deviation(u).x - target) / deviation(u).slope;
      return Real(u);
    }
    const Wide t = Wide(x) / scale_;
    if (std::isinf(t)) return infinity<Real>;
    const Wide below = Special<Wide>::gamma_p(shape_, t);
    return Real(below < 0.5 ? normal_quantile(below) : -normal_quantile(Special<Wide>::gamma_q(shape_, t)));
  }
  [[nodiscard]] Real density(Real x) const override {
    if (nearly_normal()) {
      const Real u = u_of(x);
      return std::abs(u) < series_max_u ? normal_pdf(u) / image_of(u).slope : 0;
    }
    const Wide t = Wide(x) / scale_;
    return t < 0 || std::isinf(t) ? 0 : Real(Special<Wide>::gamma_p_derivative(shape_, t) / scale_);
  }

  Real shape_ = 1;
  Real scale_ = 1;
  Wide log_factorial_ = 0;  ///< log Gamma(shape + 1)
};

}  // namespace detail

/// Gamma(mean, sd(s)) or Gamma(mean, cov(v)), on x > 0, as for sustained live loads.
template <RealNumber Real>
class BasicGamma : public BasicDistribution<Real> {
  using Law = detail::GammaLaw<Real>;
  using Parameter = detail::Parameter<Real>;

 public:
  BasicGamma(const Parameter& mean, const detail::DeclaredSpread<Real>& spread)
      : BasicDistribution<Real>(detail::by_moments<Law>("Gamma", mean, spread)) {}
  BasicGamma(const detail::Fractile<Real>& value, const detail::SpreadOrFractile<Real>& spread)
      : BasicDistribution<Real>(detail::by_fractile<Law>("Gamma", value, spread)) {}

  /// pdf(x) is proportional to x^(shape - 1) exp(-x / scale).
  static BasicDistribution<Real> from_shape_scale(const Parameter& shape, const Parameter& scale) {
    return BasicDistribution<Real>(detail::natively<Law, Real>("Gamma", {"shape", "scale"}, {shape, scale}));
  }
};

using Gamma = BasicGamma<double>;

}  // namespace invrel
