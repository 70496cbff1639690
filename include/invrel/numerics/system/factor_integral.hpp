// The probability of a large system of half-spaces, as the mean over its shared factors z of the chance given
// z. For one factor this is the integral of [Dunnett & Sobel 1955]. A point costs time in proportion to the
// events.
//
// An event with almost no own part makes that chance a step. The derivatives then come from a blurred copy.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "invrel/numerics/system/factor_points.hpp"
#include "invrel/numerics/system/multinormal.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct FactorIntegralTuning {
  /// Points on a grid, and on a lattice. Fewer lose accuracy; more cost time in proportion.
  static constexpr Index grid_points = 1024;
  static constexpr Index lattice_points = 32'768;
  /// The stated error, in standard errors of the groups' mean.
  static constexpr Real error_factor = 3;
};

template <RealNumber Real>
class FactorIntegral {
  using Tuning = FactorIntegralTuning<Real>;
  static constexpr Index groups = FactorPoints<Real>::groups;

 public:
  /// Event i of `diagram` has column i of the factors' loadings. The integral is the chance of reaching
  /// `end`.
  FactorIntegral(const DecisionDiagram& diagram, const Factors<Real>& factors, const Vector<Real>& thresholds,
                 Index end)
      : smooth_(factors.smooth()),
        on_grid_(factors.fit_grid()),
        sharp_(diagram, end, factors, 0),
        blurred_(diagram, end, factors, FactorsTuning<Real>::min_own),
        points_(diagram, end, factors, thresholds),
        z_(factors.size()) {}

  Probability integrate(const Vector<Real>& thresholds, Resolution resolution) {
    const Index size = z_.size() == 0 ? groups
                       : on_grid_     ? Tuning::grid_points
                                      : Tuning::lattice_points / static_cast<Index>(resolution);
    Probability sum{0, 0, std::vector<long double>(thresholds.size())};
    means_.setZero(z_.size(), thresholds.size());
    std::array<long double, groups> parts{};
    long double blurred_sum = 0;
    for (Index k = 0; k < size; ++k) {
      const long double weight = points_.point(k, size, z_);
      const long double blurred = weight * blurred_(z_, thresholds);
      blurred_sum += blurred;
      parts[k % groups] += smooth_ ? blurred : weight * sharp_(z_, thresholds);
      add_rates(weight, sum.by_threshold);
    }
    for (const long double part : parts) sum.value += part;
    for (const long double part : parts) sum.error += square(part * groups / sum.value - 1);
    sum.error = Tuning::error_factor * sum.value * std::sqrt(sum.error / (groups * (groups - 1)));
    for (long double& rate : sum.by_threshold) rate *= blurred_sum > 0 ? sum.value / blurred_sum : 0;
    return sum;
  }

  /// After integrate(): in column i, the mean of z where event i is on its plane and decides the outcome.
  [[nodiscard]] const Matrix<Real>& means() const { return means_; }

 private:
  void add_rates(long double weight, std::vector<long double>& sums) {
    const std::vector<long double>& rates = blurred_.rates();
    for (Index i = 0; i < count(rates); ++i) {
      const long double rate = weight * rates[i];
      if (!(std::abs(rate) > epsilon<Real> * std::abs(sums[i]))) continue;
      sums[i] += rate;
      const auto share = static_cast<Real>(rate / sums[i]);
      for (Index k = 0; k < z_.size(); ++k) means_(k, i) += share * (z_[k] - means_(k, i));
    }
  }

  bool smooth_;
  bool on_grid_;
  ConditionalChance<Real> sharp_;
  ConditionalChance<Real> blurred_;
  FactorPoints<Real> points_;
  Vector<Real> z_;
  Matrix<Real> means_;
};

}  // namespace invrel::detail
