// The normal distribution: x = mean + sd u.
#pragma once

#include <span>

#include "invrel/distributions/distribution.hpp"
#include "invrel/distributions/fractile.hpp"
#include "invrel/distributions/law/moment_law.hpp"

namespace invrel {
namespace detail {

template <RealNumber Real>
class NormalLaw final : public Cloned<NormalLaw<Real>, MomentLaw<Real>> {
 public:
  using Cloned<NormalLaw, MomentLaw<Real>>::Cloned;
  [[nodiscard]] Shape shape() const override { return Shape::normal; }
  [[nodiscard]] std::optional<Expression<Real>> formula(std::span<const Expression<Real>> p,
                                                        Expression<Real> u) const override {
    return p[0] + (this->native() ? p[1] : this->sd_formula(p)) * u;
  }
  [[nodiscard]] Real density_turning_point() const override { return this->moments_.mean; }

 private:
  const char* set_native(std::span<const Real> p) override {
    this->moments_ = {p[0], p[1]};
    return p[1] > 0 ? nullptr : "the scale must be positive";
  }
  const char* set_moments(Real /*mean*/, Real /*sd*/, std::span<const Real> /*p*/) override {
    return nullptr;
  }

  [[nodiscard]] Real x_of(Real u) const override { return this->moments_.mean + this->moments_.sd * u; }
  [[nodiscard]] Real u_of(Real x) const override { return (x - this->moments_.mean) / this->moments_.sd; }
  [[nodiscard]] ValueAndSlope<Real> image_of(Real u) const override { return {x_of(u), this->moments_.sd}; }
  [[nodiscard]] Real density(Real x) const override { return normal_pdf(u_of(x)) / this->moments_.sd; }
};

}  // namespace detail

/// Normal(mean, sd(s)), or Normal(mean, cov(v)) by the coefficient of variation.
template <RealNumber Real>
class BasicNormal : public BasicDistribution<Real> {
  using Law = detail::NormalLaw<Real>;
  using Parameter = detail::Parameter<Real>;

 public:
  BasicNormal(const Parameter& mean, const detail::DeclaredSpread<Real>& spread)
      : BasicDistribution<Real>(detail::by_moments<Law>("Normal", mean, spread)) {}
  BasicNormal(const detail::Fractile<Real>& value, const detail::SpreadOrFractile<Real>& spread)
      : BasicDistribution<Real>(detail::by_fractile<Law>("Normal", value, spread)) {}

  /// x = location + scale * u.
  static BasicDistribution<Real> from_location_scale(const Parameter& location, const Parameter& scale) {
    return BasicDistribution<Real>(
        detail::natively<Law, Real>("Normal", {"location", "scale"}, {location, scale}));
  }
};

using Normal = BasicNormal<double>;

}  // namespace invrel
