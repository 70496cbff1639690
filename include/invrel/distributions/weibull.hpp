// The two-parameter Weibull distribution.
#pragma once

#include "invrel/distributions/distribution.hpp"
#include "invrel/distributions/extreme_value.hpp"

namespace invrel {

/// Extreme value type III of minima, on x > 0.
template <RealNumber Real>
class BasicWeibull : public BasicDistribution<Real> {
  using Law = detail::PowerLaw<Real, detail::Extreme::minima>;
  using Parameter = detail::Parameter<Real>;

 public:
  BasicWeibull(const Parameter& mean, const detail::DeclaredSpread<Real>& spread)
      : BasicDistribution<Real>(detail::by_moments<Law>("Weibull", mean, spread)) {}

  /// survival(x) = exp(-(x / scale)^shape).
  static BasicDistribution<Real> from_shape_scale(const Parameter& shape, const Parameter& scale) {
    return BasicDistribution<Real>(
        detail::natively<Law, Real>("Weibull", {"shape", "scale"}, {shape, scale}));
  }
};

using Weibull = BasicWeibull<double>;

}  // namespace invrel
