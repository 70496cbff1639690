// The uniform distribution: x = lower + (upper - lower) Phi(u), computed from the nearer bound.
#pragma once

#include <cmath>
#include <numbers>
#include <span>

#include "invrel/distributions/distribution.hpp"
#include "invrel/distributions/fractile.hpp"
#include "invrel/distributions/law/enclosed_maps.hpp"
#include "invrel/distributions/law/moment_law.hpp"

namespace invrel {
namespace detail {

template <RealNumber Real>
class UniformLaw final : public Cloned<UniformLaw<Real>, MomentLaw<Real>> {
 public:
  using Cloned<UniformLaw, MomentLaw<Real>>::Cloned;
  [[nodiscard]] Shape shape() const override { return Shape::uniform; }
  [[nodiscard]] std::optional<Expression<Real>> formula(std::span<const Expression<Real>> p,
                                                        Expression<Real> u) const override {
    const Expression<Real> fraction = apply(StandardMap::cdf, u);
    if (this->native()) return p[0] + (p[1] - p[0]) * fraction;
    return p[0] + 2 * root_3 * this->sd_formula(p) * (fraction + Real(-0.5));
  }
  [[nodiscard]] Real density_turning_point() const override { return infinity<Real>; }
  [[nodiscard]] bool is_position(std::size_t k) const override { return k == 0 || this->native(); }

 private:
  static constexpr Real root_3 = std::numbers::sqrt3_v<Real>;

  const char* set_native(std::span<const Real> p) override {
    lower_ = p[0];
    upper_ = p[1];
    this->moments_ = {(lower_ + upper_) / 2, span() / (2 * root_3)};
    return lower_ < upper_ ? nullptr : "the lower bound must be below the upper";
  }
  const char* set_moments(Real mean, Real sd, std::span<const Real> /*p*/) override {
    lower_ = mean - root_3 * sd;
    upper_ = mean + root_3 * sd;
    return nullptr;
  }

  [[nodiscard]] Real span() const { return upper_ - lower_; }
  [[nodiscard]] Real x_of(Real u) const override {
    return u < 0 ? lower_ + span() * normal_cdf(u) : upper_ - span() * normal_cdf(-u);
  }
  [[nodiscard]] Real u_of(Real x) const override {
    if (x <= lower_ || x >= upper_) return x <= lower_ ? -infinity<Real> : infinity<Real>;
    return x - lower_ < upper_ - x ? normal_quantile((x - lower_) / span())
                                   : -normal_quantile((upper_ - x) / span());
  }
  [[nodiscard]] ValueAndSlope<Real> image_of(Real u) const override {
    return {x_of(u), span() * normal_pdf(u)};
  }
  [[nodiscard]] Real density(Real x) const override { return x < lower_ || x > upper_ ? 0 : 1 / span(); }

  Real lower_ = 0;
  Real upper_ = 1;
};

}  // namespace detail

/// Uniform(lower, upper), Uniform(mean, sd(s)) or Uniform(mean, cov(v)).
template <RealNumber Real>
class BasicUniform : public BasicDistribution<Real> {
  using Law = detail::UniformLaw<Real>;
  using Parameter = detail::Parameter<Real>;

 public:
  BasicUniform(const Parameter& lower, const Parameter& upper)
      : BasicDistribution<Real>(detail::natively<Law, Real>("Uniform", {"lower", "upper"}, {lower, upper})) {}
  BasicUniform(const Parameter& mean, const detail::Spread<Real>& spread)
      : BasicDistribution<Real>(detail::by_moments<Law>("Uniform", mean, spread)) {}
  BasicUniform(const detail::Fractile<Real>& value, const detail::SpreadOrFractile<Real>& spread)
      : BasicDistribution<Real>(detail::by_fractile<Law>("Uniform", value, spread)) {}
};

using Uniform = BasicUniform<double>;

}  // namespace invrel
