// The two-parameter Frechet distribution.
#pragma once

#include "invrel/distributions/distribution.hpp"
#include "invrel/distributions/extreme_value.hpp"

namespace invrel {

/// Extreme value type II of maxima, on x > 0.
template <RealNumber Real>
class BasicFrechet : public BasicDistribution<Real> {
  using Law = detail::PowerLaw<Real, detail::Extreme::maxima>;
  using Parameter = detail::Parameter<Real>;

 public:
  BasicFrechet(const Parameter& mean, const detail::DeclaredSpread<Real>& spread)
      : BasicDistribution<Real>(detail::by_moments<Law>("Frechet", mean, spread)) {}

  /// cdf(x) = exp(-(x / scale)^-shape). The sd is infinite for a shape up to 2, and the mean up to 1.
  static BasicDistribution<Real> from_shape_scale(const Parameter& shape, const Parameter& scale) {
    return BasicDistribution<Real>(
        detail::natively<Law, Real>("Frechet", {"shape", "scale"}, {shape, scale}));
  }
};

using Frechet = BasicFrechet<double>;

}  // namespace invrel
