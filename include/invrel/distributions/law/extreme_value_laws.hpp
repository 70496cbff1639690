// The four extreme-value families, as functions of the standard Gumbel variable w. With s = 1 for maxima and
// -1 for minima,
//
//   Gumbel, GumbelMin:  x = location + s * scale * w(s u)
//   Frechet, Weibull:   x = scale * exp(s * w(s u) / shape)
//
// Given a mean and an sd, the last two find t = 1 / shape by a bracketing method [Alefeld et al. 1995] from
//
//   1 + cov^2 = Gamma(1 - 2 s t) / Gamma(1 - s t)^2.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <numbers>
#include <span>

#include "invrel/distributions/law/enclosed_maps.hpp"
#include "invrel/distributions/law/moment_law.hpp"
#include "invrel/numerics/probability/special_functions.hpp"

namespace invrel::detail {

template <RealNumber Real, Extreme Side>
class GumbelLaw final : public Cloned<GumbelLaw<Real, Side>, MomentLaw<Real>> {
 public:
  using Cloned<GumbelLaw, MomentLaw<Real>>::Cloned;
  [[nodiscard]] Shape shape() const override { return Shape::rigid; }
  [[nodiscard]] std::optional<Expression<Real>> formula(std::span<const Expression<Real>> p,
                                                        Expression<Real> u) const override {
    const Expression<Real> w = apply(StandardMap::gumbel, s * u);
    if (this->native()) return p[0] + s * p[1] * w;
    return p[0] + s / standard_sd * this->sd_formula(p) * (w + -standard_mean);
  }
  [[nodiscard]] Real density_turning_point() const override { return location_; }

 private:
  static constexpr Real s = static_cast<int>(Side);
  static constexpr Real standard_mean = std::numbers::egamma_v<Real>;
  static constexpr Real standard_sd =
      std::numbers::pi_v<Real> / (std::numbers::sqrt2_v<Real> * std::numbers::sqrt3_v<Real>);

  const char* set_native(std::span<const Real> p) override {
    location_ = p[0];
    scale_ = p[1];
    this->moments_ = {location_ + s * standard_mean * scale_, standard_sd * scale_};
    return scale_ > 0 ? nullptr : "the scale must be positive";
  }
  const char* set_moments(Real mean, Real sd, std::span<const Real> /*p*/) override {
    scale_ = sd / standard_sd;
    location_ = mean - s * standard_mean * scale_;
    return nullptr;
  }

  [[nodiscard]] Real w_of(Real x) const { return s * (x - location_) / scale_; }
  [[nodiscard]] Real x_of(Real u) const override { return location_ + s * scale_ * standard_gumbel(s * u); }
  [[nodiscard]] Real u_of(Real x) const override { return s * standard_gumbel_inverse(w_of(x)); }
  [[nodiscard]] ValueAndSlope<Real> image_of(Real u) const override {
    const ValueAndSlope<Real> w = standard_gumbel_image(s * u);
    return {location_ + s * scale_ * w.x, scale_ * w.slope};
  }
  [[nodiscard]] Real density(Real x) const override { return standard_gumbel_pdf(w_of(x)) / scale_; }

  Real location_ = 0;
  Real scale_ = 1;
};

/// Frechet for maxima, Weibull for minima.
template <RealNumber Real, Extreme Side>
class PowerLaw final : public Cloned<PowerLaw<Real, Side>, MomentLaw<Real>> {
 public:
  using Cloned<PowerLaw, MomentLaw<Real>>::Cloned;
  [[nodiscard]] std::optional<Expression<Real>> formula(std::span<const Expression<Real>> p,
                                                        Expression<Real> u) const override {
    const Expression<Real> w = apply(StandardMap::gumbel, s * u);
    if (this->native()) return p[1] * (s * w / p[0]).apply(Operation::exp);
    if (this->cov_formula(p).random() || this->point()) return std::nullopt;  // the shape is a root
    return p[0] * (s * exponent_ * w + -log_moment(exponent_)).apply(Operation::exp);
  }
  [[nodiscard]] Real density_turning_point() const override {
    return 1 + s * exponent_ > 0 ? scale_ * std::pow(1 + s * exponent_, -s * exponent_) : infinity<Real>;
  }

 private:
  static constexpr Real s = static_cast<int>(Side);

  /// log E[(x / scale)^k] = log Gamma(1 - s t), for t = k / shape.
  static Real log_moment(Real t) {
    constexpr Real small_t = Real(0.25);  // below this, forming 1 - s t would lose digits of t
    if (s * t >= 1) return infinity<Real>;
    if (t < small_t) return std::log1p(Special<Real>::tgamma1pm1(-s * t));
    return Special<Real>::lgamma(1 - s * t);
  }
  static Real log_moment_rate(Real t) { return -s * Special<Real>::digamma(1 - s * t); }

  /// log(1 + cov^2) for the exponent t = 1 / shape.
  static Real log_spread(Real t) {
    if (t < nearly_zero()) return series(t).x;
    return s * t >= 1 ? infinity<Real> : log_moment(2 * t) - 2 * log_moment(t);
  }
  static Real log_spread_rate(Real t) {
    return t < nearly_zero() ? series(t).slope : 2 * (log_moment_rate(2 * t) - log_moment_rate(t));
  }

  /// Below this t the two logarithms cancel, and the sum of zeta(k) (2^k - 2) (s t)^k / k from k = 2 is used.
  /// Its five terms leave a relative error of about t^5, which is epsilon here.
  static Real nearly_zero() { return std::pow(epsilon<Real>, Real(0.2)); }
  static ValueAndSlope<Real> series(Real t) {
    constexpr std::array<long double, 5> zeta{1.6449340668482264365L, 1.2020569031595942854L,
                                              1.0823232337111381915L, 1.0369277551433699263L,
                                              1.0173430619844491397L};
    ValueAndSlope<Real> sum{0, 0};
    Real power = t;
    for (unsigned k = 2; k < 2 + zeta.size(); ++k, power *= s * t) {
      const Real term = static_cast<Real>(zeta[k - 2] * ((1U << k) - 2)) * power;
      sum = {sum.x + term * t / static_cast<Real>(k), sum.slope + term};
    }
    return sum;
  }

  const char* set_native(std::span<const Real> p) override {
    if (!(p[0] > 0 && p[1] > 0)) return "the shape and the scale must be positive";
    exponent_ = 1 / p[0];
    scale_ = p[1];
    const Real mean = scale_ * std::exp(log_moment(exponent_));
    this->moments_ = {mean, mean * std::sqrt(std::expm1(log_spread(exponent_)))};
    return nullptr;
  }
  const char* set_moments(Real mean, Real sd, std::span<const Real> /*p*/) override {
    const Real target = std::log1p(square(sd / mean));
    const auto residual = [target](Real t) { return log_spread(t) - target; };
    // The bracket: a small root is 0.78 sqrt(target), and a Frechet's variance is finite only for t < 1/2.
    const Real low = std::min(std::sqrt(target) / 4, Real(0.1));
    const Real high =
        std::min(std::sqrt(target) + target, s > 0 ? Real(0.5) - epsilon<Real> : infinity<Real>);
    if (!(residual(low) < 0 && residual(high) > 0)) return "no shape gives this ratio of sd to mean";
    exponent_ = Special<Real>::root(residual, low, high);
    scale_ = mean * std::exp(-log_moment(exponent_));
    return scale_ > 0 ? nullptr : "the ratio of sd to mean is out of range";
  }
  [[nodiscard]] Real sd_slope(Real u, Real x) const override {
    const auto [mean, sd] = this->moments_;
    const Real exponent_by_sd = 2 / (sd + mean * (mean / sd)) / log_spread_rate(exponent_);
    return x * (s * standard_gumbel(s * u) - log_moment_rate(exponent_)) * exponent_by_sd;
  }

  [[nodiscard]] Real w_of(Real x) const { return s * std::log(x / scale_) / exponent_; }
  [[nodiscard]] Real x_of(Real u) const override {
    return scale_ * std::exp(s * exponent_ * standard_gumbel(s * u));
  }
  [[nodiscard]] Real u_of(Real x) const override {
    return x <= 0 ? -infinity<Real> : s * standard_gumbel_inverse(w_of(x));
  }
  [[nodiscard]] ValueAndSlope<Real> image_of(Real u) const override {
    const ValueAndSlope<Real> w = standard_gumbel_image(s * u);
    const Real x = scale_ * std::exp(s * exponent_ * w.x);
    return {x, x * exponent_ * w.slope};
  }
  [[nodiscard]] Real density(Real x) const override {
    if (x == 0 && s < 0) return std::pow(x, 1 / exponent_ - 1) / (exponent_ * scale_);
    return x <= 0 ? 0 : standard_gumbel_pdf(w_of(x)) / exponent_ / x;
  }

  Real exponent_ = 1;
  Real scale_ = 1;
};

}  // namespace invrel::detail
