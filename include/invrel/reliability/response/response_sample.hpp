// The values of a response on independent Latin hypercubes [McKay et al. 1979], and what follows from them.
//
// The points of one hypercube are not independent, so a standard error comes from the scatter between the
// hypercubes. A quantile's is that of the share of values below it, taken back through the sorted values
// [Woodruff 1952]. A sample too small to split has the errors of independent points, which are no smaller.
#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "invrel/core/support/result.hpp"
#include "invrel/model/transform/model_data.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct ResponseData : Outcome {
  /// With fewer values than this beyond a quantile, the hypercubes' scatter is erratic.
  static constexpr long double min_beyond = 30;

  SharedModel<Real> model;
  std::uint64_t seed = 0;
  std::vector<Real> values;       ///< Hypercube after hypercube, without those that are not finite.
  std::vector<std::size_t> ends;  ///< Where each hypercube ends among them.
  std::vector<Real> sorted;
  Real mean = not_a_number<Real>;
  Real sd = not_a_number<Real>;
  Real mean_error = not_a_number<Real>;
  Real sd_error = not_a_number<Real>;

  [[nodiscard]] long double size() const { return static_cast<long double>(values.size()); }

  void summarise() {
    sorted = values;
    std::ranges::sort(sorted);
    long double sum = 0;
    for (const Real value : values) sum += value;
    const long double centre = sum / size();
    long double squares = 0;
    for (const Real value : values) squares += square(value - centre);
    const long double variance = squares / (size() - 1);
    mean = static_cast<Real>(centre);
    sd = static_cast<Real>(std::sqrt(variance));
    mean_error = static_cast<Real>(error_of_mean([&](Real value) { return value - centre; }));
    const long double variance_error =
        error_of_mean([&](Real value) { return square(value - centre) - squares / size(); });
    sd_error = sd > 0 ? static_cast<Real>(variance_error / (2 * sd)) : 0;
  }

  /// Whether a value is expected on each side of the p-quantile.
  [[nodiscard]] bool resolves(Real p) const {
    return size() * std::min(p, 1 - p) >= 1 - std::sqrt(epsilon<Real>);
  }

  /// The k-th least value stands in the middle of the k-th stratum.
  [[nodiscard]] Real quantile(long double p) const {
    const long double place = std::clamp(p * size() - 0.5L, 0.0L, size() - 1);
    const auto below = std::min(static_cast<std::size_t>(place), sorted.size() - 2);
    return std::lerp(sorted[below], sorted[below + 1],
                     static_cast<Real>(place - static_cast<long double>(below)));
  }

  [[nodiscard]] Real quantile_error(Real p) const {
    const Real q = quantile(p);
    const long double binomial = std::sqrt(p * (1 - p) / size());
    const auto below = static_cast<long double>(std::ranges::upper_bound(sorted, q) - sorted.begin());
    const long double scatter = error_of_mean([&](Real value) { return (value <= q) - below / size(); });
    // Even perfect strata leave a point's place in its own uncertain.
    const long double error =
        size() * std::min(p, 1 - p) < min_beyond ? binomial : std::max(scatter, 1 / size());
    const long double low = std::max(p - 2 * binomial, 0.5L / size());
    const long double high = std::min(p + 2 * binomial, 1 - 0.5L / size());
    return static_cast<Real>(error * (quantile(high) - quantile(low)) / (high - low));
  }

 private:
  /// The standard error of the mean of `deviation`, which sums to 0 over the values.
  template <std::invocable<Real> Deviation>
  [[nodiscard]] long double error_of_mean(const Deviation& deviation) const {
    const bool split = ends.size() > 1;
    long double squares = 0;
    std::size_t k = 0;
    for (const std::size_t end : ends) {
      long double sum = 0;
      for (; k < end; ++k)
        split ? sum += deviation(values[k]) : squares += square<long double>(deviation(values[k]));
      squares += square(sum);
    }
    const long double groups = split ? static_cast<long double>(ends.size()) : size();
    return std::sqrt(squares * groups / (groups - 1)) / size();
  }
};

}  // namespace invrel::detail
