// The extreme-value distributions: Gumbel for maxima and for minima, Frechet and Weibull.
#pragma once

#include "invrel/distributions/distribution.hpp"
#include "invrel/distributions/fractile.hpp"
#include "invrel/distributions/law/extreme_value_laws.hpp"

namespace invrel {

/// Extreme value type I of maxima, with its long tail above, as for annual maximum loads. Gumbel(mean, sd(s))
/// or Gumbel(mean, cov(v)).
template <RealNumber Real>
class BasicGumbel : public BasicDistribution<Real> {
  using Law = detail::GumbelLaw<Real, detail::Extreme::maxima>;
  using Parameter = detail::Parameter<Real>;

 public:
  BasicGumbel(const Parameter& mean, const detail::DeclaredSpread<Real>& spread)
      : BasicDistribution<Real>(detail::by_moments<Law>("Gumbel", mean, spread)) {}
  BasicGumbel(const detail::Fractile<Real>& value, const detail::SpreadOrFractile<Real>& spread)
      : BasicDistribution<Real>(detail::by_fractile<Law>("Gumbel", value, spread)) {}

  /// cdf(x) = exp(-exp(-(x - location) / scale)).
  static BasicDistribution<Real> from_location_scale(const Parameter& location, const Parameter& scale) {
    return BasicDistribution<Real>(
        detail::natively<Law, Real>("Gumbel", {"location", "scale"}, {location, scale}));
  }
};

using Gumbel = BasicGumbel<double>;

/// Extreme value type I of minima, with its long tail below, as for strengths. GumbelMin(mean, sd(s)) or
/// GumbelMin(mean, cov(v)).
template <RealNumber Real>
class BasicGumbelMin : public BasicDistribution<Real> {
  using Law = detail::GumbelLaw<Real, detail::Extreme::minima>;
  using Parameter = detail::Parameter<Real>;

 public:
  BasicGumbelMin(const Parameter& mean, const detail::DeclaredSpread<Real>& spread)
      : BasicDistribution<Real>(detail::by_moments<Law>("GumbelMin", mean, spread)) {}
  BasicGumbelMin(const detail::Fractile<Real>& value, const detail::SpreadOrFractile<Real>& spread)
      : BasicDistribution<Real>(detail::by_fractile<Law>("GumbelMin", value, spread)) {}

  /// survival(x) = exp(-exp((x - location) / scale)).
  static BasicDistribution<Real> from_location_scale(const Parameter& location, const Parameter& scale) {
    return BasicDistribution<Real>(
        detail::natively<Law, Real>("GumbelMin", {"location", "scale"}, {location, scale}));
  }
};

using GumbelMin = BasicGumbelMin<double>;

/// Extreme value type II of maxima, on x > 0, with a heavier upper tail than Gumbel's. Frechet(mean, sd(s))
/// or Frechet(mean, cov(v)).
template <RealNumber Real>
class BasicFrechet : public BasicDistribution<Real> {
  using Law = detail::PowerLaw<Real, detail::Extreme::maxima>;
  using Parameter = detail::Parameter<Real>;

 public:
  BasicFrechet(const Parameter& mean, const detail::DeclaredSpread<Real>& spread)
      : BasicDistribution<Real>(detail::by_moments<Law>("Frechet", mean, spread)) {}
  BasicFrechet(const detail::Fractile<Real>& value, const detail::SpreadOrFractile<Real>& spread)
      : BasicDistribution<Real>(detail::by_fractile<Law>("Frechet", value, spread)) {}

  /// cdf(x) = exp(-(x / scale)^-shape). The sd is infinite for a shape up to 2, and the mean up to 1.
  static BasicDistribution<Real> from_shape_scale(const Parameter& shape, const Parameter& scale) {
    return BasicDistribution<Real>(
        detail::natively<Law, Real>("Frechet", {"shape", "scale"}, {shape, scale}));
  }
};

using Frechet = BasicFrechet<double>;

/// Extreme value type III of minima, on x > 0, as for brittle strength and fatigue life. Weibull(mean, sd(s))
/// or Weibull(mean, cov(v)).
template <RealNumber Real>
class BasicWeibull : public BasicDistribution<Real> {
  using Law = detail::PowerLaw<Real, detail::Extreme::minima>;
  using Parameter = detail::Parameter<Real>;

 public:
  BasicWeibull(const Parameter& mean, const detail::DeclaredSpread<Real>& spread)
      : BasicDistribution<Real>(detail::by_moments<Law>("Weibull", mean, spread)) {}
  BasicWeibull(const detail::Fractile<Real>& value, const detail::SpreadOrFractile<Real>& spread)
      : BasicDistribution<Real>(detail::by_fractile<Law>("Weibull", value, spread)) {}

  /// survival(x) = exp(-(x / scale)^shape).
  static BasicDistribution<Real> from_shape_scale(const Parameter& shape, const Parameter& scale) {
    return BasicDistribution<Real>(
        detail::natively<Law, Real>("Weibull", {"shape", "scale"}, {shape, scale}));
  }
};

using Weibull = BasicWeibull<double>;

}  // namespace invrel
