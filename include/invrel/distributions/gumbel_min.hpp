// The Gumbel distribution of minima.
#pragma once

#include "invrel/distributions/distribution.hpp"
#include "invrel/distributions/extreme_value.hpp"

namespace invrel {

/// Extreme value type I, with the long tail below: strengths.
template <RealNumber Real>
class BasicGumbelMin : public BasicDistribution<Real> {
  using Law = detail::GumbelLaw<Real, detail::Extreme::minima>;
  using Parameter = detail::Parameter<Real>;

 public:
  BasicGumbelMin(const Parameter& mean, const detail::DeclaredSpread<Real>& spread)
      : BasicDistribution<Real>(detail::by_moments<Law>("GumbelMin", mean, spread)) {}

  /// survival(x) = exp(-exp((x - location) / scale)).
  static BasicDistribution<Real> from_location_scale(const Parameter& location, const Parameter& scale) {
    return BasicDistribution<Real>(
        detail::natively<Law, Real>("GumbelMin", {"location", "scale"}, {location, scale}));
  }
};

using GumbelMin = BasicGumbelMin<double>;

}  // namespace invrel
