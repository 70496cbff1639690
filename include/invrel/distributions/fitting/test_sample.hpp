// Test results, checked and summarised for a fit.
#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <string_view>
#include <vector>

#include "invrel/core/error.hpp"
#include "invrel/distributions/law/law.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct TestSample {
  std::vector<Real> observed;  ///< Both ascend.
  std::vector<Real> censored;

  [[nodiscard]] Real size() const { return static_cast<Real>(observed.size() + censored.size()); }
  [[nodiscard]] Real least() const { return observed.front(); }
  [[nodiscard]] Real greatest() const {
    return std::max(observed.back(), censored.empty() ? least() : censored.back());
  }
  /// The observed value with this share of them below it.
  [[nodiscard]] Real at_share(Real share) const {
    return observed[static_cast<std::size_t>(std::lround(share * static_cast<Real>(observed.size() - 1)))];
  }

  /// Of the observed values or of their logarithms, with the divisor n.
  [[nodiscard]] Moments<Real> moments(bool of_logarithms = false) const {
    const auto n = static_cast<long double>(observed.size());
    long double mean = 0;
    long double variance = 0;
    for (const long double x : observed) mean += (of_logarithms ? std::log(x) : x) / n;
    for (const long double x : observed) variance += square((of_logarithms ? std::log(x) : x) - mean) / n;
    return {Real(mean), Real(std::sqrt(variance))};
  }

  [[nodiscard]] TestSample less(Real shift) const {
    TestSample moved = *this;
    for (Real& x : moved.observed) x -= shift;
    for (Real& x : moved.censored) x -= shift;
    return moved;
  }
};

/// Throws Error at the first value for which `possible` is false. `why` ends the message.
template <std::predicate<double> Possible>
void check_values(std::string_view caller, const char* kind, const std::vector<double>& values,
                  const Possible& possible, std::string_view why) {
  const auto odd = std::ranges::find_if_not(values, possible);
  if (odd != values.end())
    fail(caller, ": ", kind, " ", odd - values.begin() + 1, " is ", *odd, ", but ", why);
}

/// Throws Error unless all are finite, and at least `needed` were observed.
template <RealNumber Real>
TestSample<Real> take_sample(std::string_view caller, const std::vector<double>& observed,
                             const std::vector<double>& censored, std::size_t needed) {
  const auto finite = [](double x) { return std::isfinite(static_cast<Real>(x)); };
  check_values(caller, "value", observed, finite, "must be finite");
  check_values(caller, "censored value", censored, finite, "must be finite");
  if (observed.size() < needed) {
    fail(caller, ": too few values: it has ", observed.size(),
         censored.empty() ? "" : " that are not censored", ", and needs at least ", needed);
  }
  TestSample<Real> sample{{observed.begin(), observed.end()}, {censored.begin(), censored.end()}};
  std::ranges::sort(sample.observed);
  std::ranges::sort(sample.censored);
  return sample;
}

template <RealNumber Real>
void check_scatter(std::string_view caller, const TestSample<Real>& sample) {
  constexpr Real rounding = 16 * epsilon<Real>;  // of values that a spreadsheet has computed
  if (sample.observed.back() - sample.least() <= rounding * std::abs(sample.least()))
    fail(caller, ": all values are equal, at ", sample.least(), ", so they show no scatter");
}

}  // namespace invrel::detail
