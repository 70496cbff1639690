// The beta distribution on an interval.
#pragma once

#include <algorithm>
#include <boost/math/special_functions/beta.hpp>
#include <cmath>
#include <memory>
#include <span>

#include "invrel/distributions/distribution.hpp"
#include "invrel/distributions/moment_law.hpp"
#include "invrel/numerics/policy.hpp"

namespace invrel {
namespace detail {

template <RealNumber Real>
class BetaLaw final : public Cloned<BetaLaw<Real>, MomentLaw<Real>> {
 public:
  using Cloned<BetaLaw, MomentLaw<Real>>::Cloned;
  [[nodiscard]] bool is_position(std::size_t k) const override {
    return k >= 2 || (k == 0 && this->form() != Form::native);
  }

 private:
  [[nodiscard]] const char* check_mean(std::span<const Real> p) const override {
    return p[2] < p[0] && p[0] < p[3] ? nullptr : "the mean must lie between the lower and the upper bound";
  }
  const char* set_native(std::span<const Real> p) override {
    a_ = p[0];
    b_ = p[1];
    lower_ = p[2];
    upper_ = p[3];
    const Real sum = a_ + b_;
    this->moments_ = {lower_ + width() * a_ / sum, width() / sum * std::sqrt(a_ * b_ / (sum + 1))};
    if (!(lower_ < upper_)) return "the lower bound must be below the upper";
    return a_ > 0 && b_ > 0 ? nullptr : "both shapes must be positive";
  }
  const char* set_moments(Real mean, Real sd, std::span<const Real> p) override {
    lower_ = p[2];
    upper_ = p[3];
    const Real sum = (mean - lower_) / sd * ((upper_ - mean) / sd) - 1;
    a_ = sum * (mean - lower_) / width();
    b_ = sum * (upper_ - mean) / width();
    return sum > 0 ? nullptr : "the sd must be below sqrt((mean - lower) (upper - mean))";
  }

  /// The t in [0, 1] whose lower tail under the shapes a and b is Phi(u), for u <= 0. Boost's inverse fails
  /// far out, so this is Newton's method on log(tail) against log(t), inside a bracket.
  static Real fraction(Real a, Real b, Real u) {
    if (!std::isfinite(u)) return u < 0 ? 0 : u;
    const Real goal = normal_log_cdf(u);
    const Real log_beta = log_gamma(a) + log_gamma(b) - log_gamma(a + b);
    Real t = std::exp((goal + std::log(a) + log_beta) / a);  // from the first term of the series
    if (t * (1 + b) < epsilon<Real>) return t;
    Real low = 0;
    Real high = 1;
    t = std::min(t, a / (a + b));
    for (int i = 0; i < 200; ++i) {
      const Real log_tail = std::log(boost::math::ibeta(a, b, t, QuietPolicy()));
      (log_tail < goal ? low : high) = t;
      const Real log_rate = a * std::log(t) + (b - 1) * std::log1p(-t) - log_beta - log_tail;
      const Real next = t * std::exp((goal - log_tail) / std::exp(log_rate));
      if (std::abs(next - t) <= 8 * epsilon<Real> * t || high - low <= 2 * epsilon<Real> * t) break;
      t = next > low && next < high ? next : (low + high) / 2;
    }
    return t;
  }
  static Real log_gamma(Real x) { return boost::math::lgamma(x, QuietPolicy()); }

  [[nodiscard]] Real width() const { return upper_ - lower_; }
  [[nodiscard]] Real x_of(Real u) const override {
    return u < 0 ? lower_ + width() * fraction(a_, b_, u) : upper_ - width() * fraction(b_, a_, -u);
  }
  [[nodiscard]] Real u_of(Real x) const override {
    if (x <= lower_ || x >= upper_) return x <= lower_ ? -infinity<Real> : infinity<Real>;
    const Real below = boost::math::ibeta(a_, b_, (x - lower_) / width(), QuietPolicy());
    if (below < Real(0.5)) return normal_quantile(below);
    return -normal_quantile(boost::math::ibeta(b_, a_, (upper_ - x) / width(), QuietPolicy()));
  }
  [[nodiscard]] Real density(Real x) const override {
    if (x < lower_ || x > upper_) return 0;
    const bool low = x - lower_ < upper_ - x;
    const Real t = (low ? x - lower_ : upper_ - x) / width();
    return boost::math::ibeta_derivative(low ? a_ : b_, low ? b_ : a_, t, QuietPolicy()) / width();
  }

  Real a_ = 1;
  Real b_ = 1;
  Real lower_ = 0;
  Real upper_ = 1;
};

}  // namespace detail

/// Beta(mean, sd(s), lower, upper), or the same with cov(v).
template <RealNumber Real>
class BasicBeta : public BasicDistribution<Real> {
  using Law = detail::BetaLaw<Real>;
  using Parameter = detail::Parameter<Real>;

 public:
  BasicBeta(const Parameter& mean, const detail::DeclaredSpread<Real>& spread, const Parameter& lower,
            const Parameter& upper)
      : BasicDistribution<Real>(
            detail::declare<Real>("Beta", {"mean", detail::name_of(spread.form), "lower", "upper"},
                                  {mean, spread.value, lower, upper}, std::make_unique<Law>(spread.form))) {}

  /// pdf(x) is proportional to (x - lower)^(a - 1) (upper - x)^(b - 1).
  static BasicDistribution<Real> from_shapes(const Parameter& a, const Parameter& b, const Parameter& lower,
                                             const Parameter& upper) {
    return BasicDistribution<Real>(
        detail::natively<Law, Real>("Beta", {"a", "b", "lower", "upper"}, {a, b, lower, upper}));
  }
};

using Beta = BasicBeta<double>;

}  // namespace invrel
