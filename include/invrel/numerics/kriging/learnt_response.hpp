// One response as a function of physical inputs, learnt from runs. Four processes compete by likelihood: with
// either covariance, on the inputs as they are or on their logarithms.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "invrel/numerics/kriging/process_fit.hpp"
#include "invrel/numerics/kriging/rounding.hpp"
#include "invrel/numerics/probability/normal.hpp"

namespace invrel::detail {

/// A band reaches this many standard deviations to each side, if the variance is known.
inline constexpr int band_sds = 2;

/// The quantile of Student's t that has the probability of band_sds.
template <RealNumber Real>
Real band_factor(Index degrees_of_freedom) {
  const auto dof = static_cast<Real>(degrees_of_freedom);
  const auto excess = [&](Real t) {
    return Special<Real>::ibeta(dof / 2, Real(0.5), dof / (dof + t * t)) / 2 - normal_cdf<Real>(-band_sds);
  };
  return Special<Real>::root(excess, band_sds, 100);
}

/// Maps the first runs onto [-1, 1] in each input.
template <RealNumber Real>
class InputScaling {
 public:
  InputScaling() = default;
  /// With `logarithms`, an input that is positive in all runs goes through its logarithm.
  InputScaling(const Matrix<Real>& x, Index first_runs, bool logarithms)
      : knee_(Vector<Real>::Zero(x.rows())), centre_(x.rows()), half_(x.rows()) {
    for (Index i = 0; i < x.rows(); ++i) {
      if (logarithms) knee_[i] = std::max(x.row(i).minCoeff() / 2, Real(0));
      Real low = infinity<Real>;
      Real high = -infinity<Real>;
      for (Index j = 0; j < x.cols() && (j < first_runs || low == high); ++j) {
        low = std::min(low, bent(i, x(i, j)));
        high = std::max(high, bent(i, x(i, j)));
      }
      centre_[i] = (low + high) / 2;
      half_[i] = high > low ? (high - low) / 2 : 1;
    }
  }

  [[nodiscard]] bool has_logarithms() const { return knee_.size() > 0 && knee_.maxCoeff() > 0; }

  Matrix<Real> operator()(Matrix<Real> x) const {
    for (Index j = 0; j < x.cols(); ++j) {
      for (Index i = 0; i < x.rows(); ++i) x(i, j) = (bent(i, x(i, j)) - centre_[i]) / half_[i];
    }
    return x;
  }

 private:
  /// Below the knee the logarithm goes on as its tangent, so that it has a value everywhere.
  [[nodiscard]] Real bent(Index i, Real x) const {
    return knee_[i] == 0 ? x : x > knee_[i] ? std::log(x / knee_[i]) : x / knee_[i] - 1;
  }

  Vector<Real> knee_;  ///< 0 for no logarithm.
  Vector<Real> centre_;
  Vector<Real> half_;
};

/// A prediction, and the ends of its band.
template <RealNumber Real>
struct Band {
  Real low;
  Real mid;
  Real high;
};

/// What a band stands for. The rounding of the output costs little time, and does not average out over the
/// runs, since those near the limit state all round to the same value.
enum class BandOf { surrogate, rounding };

template <RealNumber Real>
class LearntResponse {
 public:
  /// Fits it to the values `y` at the columns of `x`, starting from the last fit. The `first_runs` set the
  /// inputs' scales.
  void fit(const Matrix<Real>& x, const Vector<Real>& y, Index first_runs, Real declared_noise) {
    for (std::size_t k = 0; k < rivals_.size(); ++k) rivals_[k].scaling = {x, first_runs, k >= 2};
    const auto competes = [&](std::size_t k) { return k < 2 || rivals_[k].scaling.has_logarithms(); };
    const bool afresh = fits_ % fits_between_restarts == 0 || !competes(best_);
    ++fits_;
    step_ = rounding_step(y);
    const std::size_t last = best_;
    for (std::size_t k = 0; k < rivals_.size(); ++k) {
      Rival& rival = rivals_[k];
      const bool rests = !afresh && k != last && rival.lag > max_lag;
      rival.fitted.misfit = infinity<Real>;
      if (rests || !competes(k)) continue;
      const ProcessFit<Real> search(k % 2 == 0 ? Covariance::matern : Covariance::gaussian, rival.scaling(x),
                                    y, std::max(declared_noise, step_ / std::sqrt(Real(12))));
      const bool warm = rival.fitted.parameters.size() > 0;
      rival.fitted = search.run(rival.fitted.parameters);
      if (warm && (afresh || !rival.fitted.process)) {
        if (FittedProcess<Real> fresh = search.run({}); fresh.misfit < rival.fitted.misfit)
          rival.fitted = std::move(fresh);
      }
    }
    for (std::size_t k = 0; k < rivals_.size(); ++k) {
      if (rivals_[k].fitted.misfit < best().fitted.misfit) best_ = k;
    }
    for (Rival& rival : rivals_) rival.lag = rival.fitted.misfit - best().fitted.misfit;
    factor_ = band_factor<Real>(process().degrees_of_freedom());
  }

  /// Notes how well it predicts the value `y` at the column `x`, which it has not yet been fitted to. Its
  /// bands widen while the last few such errors are larger than it expected [Dawid 1984].
  void score(const Matrix<Real>& x, Real y) {
    Real mean = 0;
    Real sd = 0;
    process().predict(scaled(x), &mean, &sd);
    const Real expected =
        factor_ / band_sds * std::sqrt(square(sd) + process().variance() * process().nugget());
    const Real error = std::abs(best().fitted.warp.latent(y) - mean) / expected;
    std::rotate(errors_.begin(), errors_.begin() + 1, errors_.end());
    errors_.back() = error < max_error ? error : max_error;  // a value beyond the warp's pole gives NaN
    Real squares = 0;
    for (const Real earlier : errors_) squares += square(earlier) / static_cast<Real>(errors_.size());
    distrust_ = std::max(std::sqrt(squares), Real(1));
  }

  [[nodiscard]] const GaussianProcess<Real>& process() const { return *best().fitted.process; }
  [[nodiscard]] Matrix<Real> scaled(const Matrix<Real>& x) const { return best().scaling(x); }

  /// At each column of `x`.
  [[nodiscard]] std::vector<Band<Real>> predict(const Matrix<Real>& x, BandOf cause) const {
    Vector<Real> mean(x.cols());
    Vector<Real> sd(x.cols());
    process().predict(scaled(x), mean.data(), cause == BandOf::surrogate ? sd.data() : nullptr);
    const Warp<Real>& warp = best().fitted.warp;
    std::vector<Band<Real>> bands(x.cols());
    for (Index j = 0; j < x.cols(); ++j) {
      const Real mid = warp.response(mean[j]);
      const Real reach = distrust_ * factor_ * (cause == BandOf::surrogate ? sd[j] : 0);
      bands[j] = cause == BandOf::surrogate
                     ? Band<Real>{warp.response(mean[j] - reach), mid, warp.response(mean[j] + reach)}
                     : Band<Real>{mid - step_ / 2, mid, mid + step_ / 2};
    }
    return bands;
  }

 private:
  /// A search may be caught in a poor optimum, so each rival starts afresh at every so many fits. One whose
  /// log likelihood lags by more than `max_lag` rests until then.
  static constexpr int fits_between_restarts = 5;
  static constexpr Real max_lag = 8;
  /// An error counts as at most so many standard deviations, so that one surprise does not blind the choice
  /// of runs.
  static constexpr Real max_error = 8;

  struct Rival {
    InputScaling<Real> scaling;
    FittedProcess<Real> fitted;
    Real lag = 0;
  };

  [[nodiscard]] const Rival& best() const { return rivals_[best_]; }

  std::array<Rival, 4> rivals_;  ///< The last two take logarithms.
  std::size_t best_ = 0;
  int fits_ = 0;
  Real factor_ = band_sds;
  std::array<Real, 3> errors_{};  ///< The latest, in standard deviations.
  Real distrust_ = 1;
  Real step_ = 0;  ///< Of the rounding.
};

}  // namespace invrel::detail
