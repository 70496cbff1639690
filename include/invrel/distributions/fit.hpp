// Distributions from test results: the likeliest of a family, and that of a further test.
#pragma once

#include <cmath>
#include <concepts>
#include <cstddef>
#include <utility>
#include <vector>

#include "invrel/distributions/fitting/likelihood_fit.hpp"

namespace invrel {
namespace detail {

template <class Family>
using RealOf = decltype(std::declval<const Family&>().mean());

template <class Family>
concept FittableFamily = requires { FitPlans<RealOf<Family>>::of(static_cast<const Family*>(nullptr)); };

template <class Family>
concept NormalOrLognormal =
    std::same_as<Family, BasicNormal<RealOf<Family>>> || std::same_as<Family, BasicLognormal<RealOf<Family>>>;

template <NormalOrLognormal Family>
inline constexpr bool is_lognormal = std::same_as<Family, BasicLognormal<RealOf<Family>>>;

template <NormalOrLognormal Family>
TestSample<RealOf<Family>> sample_for_prediction(const std::vector<double>& data, std::size_t needed) {
  const char* const caller = is_lognormal<Family> ? "predictive Lognormal" : "predictive Normal";
  TestSample<RealOf<Family>> sample = take_sample<RealOf<Family>>(caller, data, {}, needed);
  check_values(
      caller, "value", data, [](double x) { return !is_lognormal<Family> || x > 0; }, "must be positive");
  if (needed > 1) check_scatter(caller, sample);
  return sample;
}

}  // namespace detail

/// Fits a family to test results by maximum likelihood: fit<Gumbel>(data).distribution(). Throws Error if the
/// values are too few, all equal, or impossible in that family.
template <detail::FittableFamily Family>
BasicFitResult<detail::RealOf<Family>> fit(const std::vector<double>& data,
                                           const FitSettings& settings = {}) {
  using Real = detail::RealOf<Family>;
  return BasicFitResult<Real>(detail::fit_by_likelihood(
      detail::FitPlans<Real>::of(static_cast<const Family*>(nullptr)), data, settings));
}

/// The distribution of a further test, with the uncertainty that n tests leave in the mean and the variance
/// [EN 1990, Annex D]. With m and s from the values, or for Lognormal from their logarithms, it is m + s
/// sqrt(1 + 1 / n) t, where t is Student's with n - 1 degrees of freedom. It needs three tests.
template <detail::NormalOrLognormal Family>
BasicDistribution<detail::RealOf<Family>> predictive(const std::vector<double>& data) {
  using Real = detail::RealOf<Family>;
  const detail::TestSample<Real> sample = detail::sample_for_prediction<Family>(data, 3);
  const Real n = sample.size();
  const auto [mean, sd] = sample.moments(detail::is_lognormal<Family>);
  const Real scale = sd * std::sqrt((n + 1) / (n - 1));
  if constexpr (detail::is_lognormal<Family>) {
    return BasicDistribution<Real>(detail::natively<detail::LogStudentLaw<Real>, Real>(
        "LogStudentT", {"log_location", "log_scale", "dof"}, {mean, scale, n - 1}));
  } else {
    return BasicStudentT<Real>(mean, scale, n - 1);
  }
}

/// The same where experience gives the scatter, as cov(0.1) or sd(3). Then t is normal, and one test is
/// enough.
template <detail::NormalOrLognormal Family, detail::Arithmetic T>
BasicDistribution<detail::RealOf<Family>> predictive(const std::vector<double>& data,
                                                     detail::SpreadOf<T> known) {
  using Real = detail::RealOf<Family>;
  const detail::TestSample<Real> sample = detail::sample_for_prediction<Family>(data, 1);
  const auto given = static_cast<Real>(known.value);
  const Real mean = sample.moments().mean;
  const Real sd = known.form == detail::Parameterisation::mean_cov ? given * std::abs(mean) : given;
  if (!(sd > 0 && std::isfinite(sd)))
    detail::fail("predictive: the known ", detail::name_of(known.form), " gives an sd of ", sd,
                 ", but it must be positive and finite");
  const Real widening = std::sqrt(1 + 1 / sample.size());
  if constexpr (detail::is_lognormal<Family>) {
    return Family::from_log_moments(sample.moments(true).mean,
                                    widening * std::sqrt(std::log1p(detail::square(sd / mean))));
  } else {
    return Family::from_location_scale(mean, widening * sd);
  }
}

}  // namespace invrel
