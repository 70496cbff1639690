// The two-parameter lognormal distribution:
//
//   x = median exp(zeta u),   zeta^2 = log(1 + cov^2),   median = mean / sqrt(1 + cov^2).
#pragma once

#include <cmath>
#include <span>

#include "invrel/distributions/distribution.hpp"
#include "invrel/distributions/fractile.hpp"
#include "invrel/distributions/law/moment_law.hpp"

namespace invrel {
namespace detail {

template <RealNumber Real>
class LognormalLaw final : public Cloned<LognormalLaw<Real>, MomentLaw<Real>> {
 public:
  using Cloned<LognormalLaw, MomentLaw<Real>>::Cloned;
  [[nodiscard]] Shape shape() const override { return Shape::lognormal; }
  [[nodiscard]] std::optional<Expression<Real>> formula(std::span<const Expression<Real>> p,
                                                        Expression<Real> u) const override {
    if (this->native()) return (p[0] + p[1] * u).apply(Operation::exp);
    const Expression<Real> cov = this->cov_formula(p);
    const Expression<Real> zeta_squared = (cov * cov).apply(Operation::log1p);
    return p[0] * (zeta_squared.apply(Operation::sqrt) * u - Real(0.5) * zeta_squared).apply(Operation::exp);
  }
  [[nodiscard]] Real density_turning_point() const override { return x_of(-log_sd_); }

  [[nodiscard]] Real parameter_scale(Real value, std::size_t k) const override {
    return k == 0 && this->native() ? 1 : MomentLaw<Real>::parameter_scale(value, k);
  }

 private:
  const char* set_native(std::span<const Real> p) override {
    median_ = std::exp(p[0]);
    log_sd_ = p[1];
    const Real mean = median_ * std::exp(square(log_sd_) / 2);
    this->moments_ = {mean, mean * std::sqrt(std::expm1(square(log_sd_)))};
    if (!std::isnormal(median_))
      return "exp(log_mean) is out of range: these are the moments of log x, not of x";
    return log_sd_ > 0 ? nullptr : "the sd of the logarithm must be positive";
  }
  const char* set_moments(Real mean, Real sd, std::span<const Real> /*p*/) override {
    const Real cov_squared = square(sd / mean);
    log_sd_ = std::sqrt(std::log1p(cov_squared));
    median_ = mean / std::sqrt(1 + cov_squared);
    return median_ > 0 ? nullptr : "the ratio of sd to mean is out of range";
  }
  [[nodiscard]] Real sd_slope(Real u, Real x) const override {
    const auto [mean, sd] = this->moments_;
    return x * (u / log_sd_ - 1) / (sd + mean * (mean / sd));
  }

  [[nodiscard]] Real x_of(Real u) const override { return median_ * std::exp(log_sd_ * u); }
  [[nodiscard]] Real u_of(Real x) const override {
    return x <= 0 ? -infinity<Real> : std::log(x / median_) / log_sd_;
  }
  [[nodiscard]] ValueAndSlope<Real> image_of(Real u) const override {
    const Real x = x_of(u);
    return {x, log_sd_ * x};
  }
  [[nodiscard]] Real density(Real x) const override { return x <= 0 ? 0 : normal_pdf(u_of(x)) / log_sd_ / x; }

  Real median_ = 1;
  Real log_sd_ = 1;  ///< zeta
};

}  // namespace detail

/// Lognormal(mean, sd(s)) or Lognormal(mean, cov(v)), on x > 0. The mean, sd and cov are those of the
/// variable itself, not of its logarithm.
template <RealNumber Real>
class BasicLognormal : public BasicDistribution<Real> {
  using Law = detail::LognormalLaw<Real>;
  using Parameter = detail::Parameter<Real>;

 public:
  BasicLognormal(const Parameter& mean, const detail::DeclaredSpread<Real>& spread)
      : BasicDistribution<Real>(detail::by_moments<Law>("Lognormal", mean, spread)) {}
  BasicLognormal(const detail::Fractile<Real>& value, const detail::SpreadOrFractile<Real>& spread)
      : BasicDistribution<Real>(detail::by_fractile<Law>("Lognormal", value, spread)) {}

  /// By the mean and the sd of log x.
  static BasicDistribution<Real> from_log_moments(const Parameter& log_mean, const Parameter& log_sd) {
    return BasicDistribution<Real>(
        detail::natively<Law, Real>("Lognormal", {"log_mean", "log_sd"}, {log_mean, log_sd}));
  }
};

using Lognormal = BasicLognormal<double>;

}  // namespace invrel
