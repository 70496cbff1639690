// The settings of kriging, and the accuracy that it aims at.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "invrel/core/options.hpp"
#include "invrel/core/support/limits.hpp"
#include "invrel/numerics/probability/normal.hpp"

namespace invrel {

/// As a method of solve(), it takes any problem, and meets the targets by the true pf.
struct Kriging {
  /// It gives up after so many runs of each black box. If 0, 90 and 15 more for each input, but at most 250.
  std::size_t max_runs = 0;
  /// Runs that are chosen together. If 0, as many as there are threads or ranks.
  std::size_t batch = 0;
};

namespace detail {

inline void validate(const Kriging& settings) {
  check_size("runs in Kriging::max_runs", settings.max_runs, max_kriging_runs);
  check_size("runs in Kriging::batch", settings.batch, max_kriging_runs);
}

/// What is asked of an index: the half width of its 95% interval, and how that is shared out.
template <RealNumber Real>
class KrigingGoal {
 public:
  /// Standard errors in that half width.
  static constexpr Real errors = Real(1.96);

  KrigingGoal(const BasicOptions<Real>& options, Real beta)
      : half_width_(options.cov ? errors * *options.cov / hazard(std::abs(beta)) : default_half_width) {}

  /// For the wider side of the surrogate's band.
  [[nodiscard]] Real band() const { return half_width_ * std::sqrt(1 - square(sampling_share)); }
  /// For the standard error of sampling.
  [[nodiscard]] Real sampling_error() const { return sampling_share * half_width_ / errors; }
  /// For the probability that g has no value, over pf.
  [[nodiscard]] Real undefined(Real beta) const { return half_width_ * hazard(std::abs(beta)); }

  /// The standard error that is stated. It is never below the goal, since a band that rests on few runs may
  /// be too narrow.
  [[nodiscard]] Real stated_error(Real band, Real sampling_error) const {
    return std::max(half_width_ * (1 - 16 * epsilon<Real>), std::hypot(band, errors * sampling_error)) /
           errors;
  }

 private:
  static constexpr Real default_half_width = Real(0.01);
  /// Of the half width. Samples cost no run, so they take little of it.
  static constexpr Real sampling_share = Real(0.3);

  Real half_width_;
};

}  // namespace detail
}  // namespace invrel
