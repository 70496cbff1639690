// The Gumbel distribution of maxima.
#pragma once

#include "invrel/distributions/distribution.hpp"
#include "invrel/distributions/extreme_value.hpp"

namespace invrel {

/// Extreme value type I, with the long tail above: loads.
template <RealNumber Real>
class BasicGumbel : public BasicDistribution<Real> {
  using Law = detail::GumbelLaw<Real, detail::Extreme::maxima>;
  using Parameter = detail::Parameter<Real>;

 public:
  BasicGumbel(const Parameter& mean, const detail::DeclaredSpread<Real>& spread)
      : BasicDistribution<Real>(detail::by_moments<Law>("Gumbel", mean, spread)) {}

  /// cdf(x) = exp(-exp(-(x - location) / scale)).
  static BasicDistribution<Real> from_location_scale(const Parameter& location, const Parameter& scale) {
    return BasicDistribution<Real>(
        detail::natively<Law, Real>("Gumbel", {"location", "scale"}, {location, scale}));
  }
};

using Gumbel = BasicGumbel<double>;

}  // namespace invrel
