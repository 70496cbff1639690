// The gamma distribution.
#pragma once

#include <boost/math/special_functions/gamma.hpp>
#include <cmath>
#include <span>

#include "invrel/distributions/distribution.hpp"
#include "invrel/distributions/moment_law.hpp"
#include "invrel/numerics/policy.hpp"

namespace invrel {
namespace detail {

template <RealNumber Real>
class GammaLaw final : public Cloned<GammaLaw<Real>, MomentLaw<Real>> {
 public:
  using Cloned<GammaLaw, MomentLaw<Real>>::Cloned;

 private:
  const char* set_native(std::span<const Real> p) override {
    shape_ = p[0];
    scale_ = p[1];
    this->moments_ = {shape_ * scale_, std::sqrt(shape_) * scale_};
    return shape_ > 0 && scale_ > 0 ? nullptr : "the shape and the scale must be positive";
  }
  const char* set_moments(Real mean, Real sd, std::span<const Real> /*p*/) override {
    shape_ = square(mean / sd);
    scale_ = mean / shape_;
    return nullptr;
  }

  [[nodiscard]] Real x_of(Real u) const override {
    const Real tail = normal_cdf(-std::abs(u));
    if (!(tail > 0)) return u < 0 ? 0 : u * infinity<Real>;
    return scale_ * (u < 0 ? boost::math::gamma_p_inv(shape_, tail, QuietPolicy())
                           : boost::math::gamma_q_inv(shape_, tail, QuietPolicy()));
  }
  [[nodiscard]] Real u_of(Real x) const override {
    if (!(x > 0) || std::isinf(x)) return x <= 0 ? -infinity<Real> : x;
    const Real below = boost::math::gamma_p(shape_, x / scale_, QuietPolicy());
    return below < Real(0.5) ? normal_quantile(below)
                             : -normal_quantile(boost::math::gamma_q(shape_, x / scale_, QuietPolicy()));
  }
  [[nodiscard]] Real density(Real x) const override {
    return x < 0 ? 0 : boost::math::gamma_p_derivative(shape_, x / scale_, QuietPolicy()) / scale_;
  }

  Real shape_ = 1;
  Real scale_ = 1;
};

}  // namespace detail

/// On x > 0.
template <RealNumber Real>
class BasicGamma : public BasicDistribution<Real> {
  using Law = detail::GammaLaw<Real>;
  using Parameter = detail::Parameter<Real>;

 public:
  BasicGamma(const Parameter& mean, const detail::DeclaredSpread<Real>& spread)
      : BasicDistribution<Real>(detail::by_moments<Law>("Gamma", mean, spread)) {}

  /// pdf(x) is proportional to x^(shape - 1) exp(-x / scale).
  static BasicDistribution<Real> from_shape_scale(const Parameter& shape, const Parameter& scale) {
    return BasicDistribution<Real>(detail::natively<Law, Real>("Gamma", {"shape", "scale"}, {shape, scale}));
  }
};

using Gamma = BasicGamma<double>;

}  // namespace invrel
