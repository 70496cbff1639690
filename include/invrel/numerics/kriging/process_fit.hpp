// Fits a Gaussian process to runs by restricted likelihood [Patterson & Thompson 1971]. It minimises
//
//   dof / 2 log(sigma^2) + log det(R) / 2 + log det(F' inverse(R) F) / 2 - log det(F'F) / 2 + priors
//
// over the logarithms of the lengths and of the nugget. sigma^2 and the warp take their best values for each.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "invrel/numerics/kriging/gaussian_process.hpp"
#include "invrel/numerics/kriging/rounding.hpp"
#include "invrel/numerics/kriging/warp.hpp"
#include "invrel/numerics/optimisation/line_search.hpp"
#include "invrel/numerics/optimisation/quasi_newton.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct ProcessFitTuning {
  /// The prior of a log length is normal, round this times sqrt(inputs) for inputs in [-1, 1]. A narrower one
  /// overrules the runs; a wider one lets a few runs declare an input linear.
  static constexpr Real usual_length = Real(1.5);
  static constexpr Real length_prior_sd = Real(1.5);
  /// The least nugget. Less fails to factorise; more blurs a smooth response.
  static constexpr Real min_nugget = Real(1e-11);
  /// Where a fresh search starts the rest of the nugget. From lower, it would never notice noise.
  static constexpr Real first_nugget = Real(1e-6);
  /// The log likelihood that each factor e in the nugget must gain. Less calls a rough fit noise.
  static constexpr Real nugget_cost = Real(0.15);
  /// Noise that is neither declared nor seen in the digits may be this fraction of the values' spread. More
  /// explains a kink as noise.
  static constexpr Real max_noise = Real(0.002);
  /// The weight of the square of excess_noise() in the misfit. Less lets the likelihood overrule those
  /// limits.
  static constexpr Real noise_penalty = 4;
  /// A pole lies between these multiples of the values' range beyond its end. Nearer, the likelihood has no
  /// bound; further, the warp is straight.
  static constexpr Real nearest_pole = Real(0.02);
  static constexpr Real furthest_pole = 20;
  /// Poles tried on each side, and again between the neighbours of the best.
  static constexpr int poles = 8;
  /// Of one search, and of one step in any logarithm. The next fit goes on from where this one ends.
  static constexpr int max_steps = 20;
  static constexpr Real max_step = Real(1.5);
  /// A search ends when a step gains less log likelihood than this, which no prediction would show.
  static constexpr Real min_gain = Real(0.01);
};

template <RealNumber Real>
struct FittedProcess {
  Vector<Real> parameters{};  ///< The logarithms of the lengths, and of the nugget above its least.
  Real misfit = infinity<Real>;
  Warp<Real> warp{};
  std::shared_ptr<const GaussianProcess<Real>> process{};  ///< Null if R could not be factorised.
};

template <RealNumber Real>
class ProcessFit {
  using Tuning = ProcessFitTuning<Real>;

 public:
  /// `x` has a column for each run. No warp has its pole between the values `y` and 0, so any can change
  /// sign.
  ProcessFit(Covariance kind, Matrix<Real> x, Vector<Real> y, Real known_noise)
      : kind_(kind),
        x_(std::move(x)),
        y_(std::move(y)),
        trend_volume_(Orthonormal<Real>(GaussianProcess<Real>::trend_terms(x_).transpose()).log_volume),
        min_noise_(known_noise) {
    const Real spread = spread_of_values(y_);
    // One huge value, which a warp would tame, must not let more pass for noise.
    std::vector<Real> sorted(y_.begin(), y_.end());
    std::ranges::sort(sorted);
    const Real usual = std::min(spread, sorted[sorted.size() * 5 / 6] - sorted[sorted.size() / 3]);
    max_noise_ = std::max(Tuning::max_noise * usual, 2 * min_noise_);
    least_variance_ = square(std::max(Real(1e-9) * spread, Real(1e-100)));
  }

  /// Searches from `parameters`, or afresh if those do not fit the inputs.
  FittedProcess<Real> run(Vector<Real> parameters) const {
    const Index size = x_.rows() + 1;
    if (parameters.size() != size) {
      parameters.setConstant(size, usual_log_length());
      parameters[size - 1] = std::log(Tuning::first_nugget);
    }
    FittedProcess<Real> best = at(parameters);
    if (!best.process) return best;
    Vector<Real> slope = gradient(best);
    LimitedBfgs<Real> curvature(size);
    for (int k = 0; k < Tuning::max_steps; ++k) {
      Vector<Real> step = -slope;
      curvature.apply(step);
      step *= std::min(Real(1), Tuning::max_step / step.cwiseAbs().maxCoeff());
      FittedProcess<Real> trial;
      const Real taken =
          backtrack<Real>({.slope = slope.dot(step), .shortest = Real(0.01)}, [&](Real length) {
            trial = at(best.parameters + length * step);
            return trial.misfit - best.misfit;
          });
      if (taken == 0) break;
      if (std::exchange(best, trial).misfit - trial.misfit < Tuning::min_gain) break;
      const Vector<Real> before = std::exchange(slope, gradient(best));
      curvature.learn(taken * step, slope - before);
    }
    return best;
  }

 private:
  [[nodiscard]] Real usual_log_length() const {
    return std::log(Tuning::usual_length * std::sqrt(static_cast<Real>(std::max<Index>(x_.rows(), 1))));
  }

  [[nodiscard]] FittedProcess<Real> at(const Vector<Real>& parameters) const {
    const Index inputs = x_.rows();
    FittedProcess<Real> fitted{parameters};
    Vector<Real> inverse_lengths(inputs);
    for (Index i = 0; i < inputs; ++i) inverse_lengths[i] = std::exp(-parameters[i]);
    const auto process = std::make_shared<GaussianProcess<Real>>(
        kind_, x_, inverse_lengths, Tuning::min_nugget + std::exp(parameters[inputs]));
    if (!process->factorised()) return fitted;
    fitted.warp = best_warp(*process);
    process->condition(latent({fitted.warp}));
    fitted.process = process;
    fitted.misfit = static_cast<Real>(process->degrees_of_freedom()) / 2 * std::log(variance(*process)) +
                    process->log_volume() - trend_volume_ +
                    Tuning::noise_penalty * square(excess_noise(*process)) +
                    Tuning::nugget_cost * std::log(process->nugget());
    for (Index i = 0; i < inputs; ++i)
      fitted.misfit += square((parameters[i] - usual_log_length()) / Tuning::length_prior_sd) / 2;
    return fitted;
  }

  /// Values that the trend fits exactly would otherwise have an infinite likelihood.
  [[nodiscard]] Real variance(const GaussianProcess<Real>& process) const {
    return process.variance() + least_variance_;
  }

  /// By how much the logarithm of the noise's variance lies above its limits; negative below them.
  [[nodiscard]] Real excess_noise(const GaussianProcess<Real>& process) const {
    const Real noise = variance(process) * process.nugget();
    return max_noise_ > 0 ? std::log(noise / std::clamp(noise, square(min_noise_), square(max_noise_))) : 0;
  }

  /// A change dR changes the misfit by the sum of W dR / 2, where W = precision - c a a' [Rasmussen &
  /// Williams 2006, 5.4.1].
  [[nodiscard]] Vector<Real> gradient(const FittedProcess<Real>& fitted) const {
    const GaussianProcess<Real>& process = *fitted.process;
    const Index inputs = x_.rows();
    const Real excess = Tuning::noise_penalty * excess_noise(process);
    const Real c = (1 + 4 * excess / static_cast<Real>(process.degrees_of_freedom())) / variance(process);
    const Matrix<Real> precision = process.precision();
    const Real* const a = process.weights().data();
    const Real* const runs = process.runs_in_lengths().data();
    Vector<Real> slope = Vector<Real>::Zero(inputs + 1);
    for (Index j = 0; j < x_.cols(); ++j) {
      for (Index i = 0; i < j; ++i) {
        const Real* const p = runs + i * inputs;
        const Real* const q = runs + j * inputs;
        const Real w = (precision(i, j) - c * a[i] * a[j]) *
                       CorrelationAt<Real>(kind_, squared_distance(p, q, inputs)).fall;
        for (Index k = 0; k < inputs; ++k) slope.data()[k] += w * square(p[k] - q[k]);
      }
      slope[inputs] += (precision(j, j) - c * a[j] * a[j]) / 2;
    }
    for (Index k = 0; k < inputs; ++k)
      slope[k] += (fitted.parameters[k] - usual_log_length()) / square(Tuning::length_prior_sd);
    slope[inputs] = (slope[inputs] + (Tuning::nugget_cost + 2 * excess) / process.nugget()) *
                    std::exp(fitted.parameters[inputs]);
    return slope;
  }

  /// A column for each warp.
  [[nodiscard]] Matrix<Real> latent(const std::vector<Warp<Real>>& warps) const {
    Matrix<Real> z(y_.size(), count(warps));
    for (Index k = 0; k < z.cols(); ++k) {
      for (Index i = 0; i < z.rows(); ++i) z(i, k) = warps[k].latent(y_[i]);
    }
    return z;
  }

  /// The position of the warp that leaves the least variance.
  [[nodiscard]] Index best_of(const std::vector<Warp<Real>>& warps,
                              const GaussianProcess<Real>& process) const {
    const Matrix<Real> left = process.residuals(latent(warps));
    Index best = 0;
    for (Index k = 1; k < left.cols(); ++k) {
      if (left.col(k).squaredNorm() < left.col(best).squaredNorm()) best = k;
    }
    return best;
  }

  /// `rung` runs from 0 at the nearest pole to Tuning::poles - 1 at the furthest.
  [[nodiscard]] Warp<Real> warp_at(Real rung, Real side) const {
    const Real low = std::min(y_.minCoeff(), Real(0));
    const Real high = std::max(y_.maxCoeff(), Real(0));
    const Real gap =
        (high - low) * Tuning::nearest_pole *
        std::pow(Tuning::furthest_pole / Tuning::nearest_pole, std::max(rung, Real(0)) / (Tuning::poles - 1));
    return {y_, side > 0 ? low - gap : high + gap, side};
  }

  [[nodiscard]] Warp<Real> best_warp(const GaussianProcess<Real>& process) const {
    std::vector<Warp<Real>> warps{{y_, 0, 0}};
    if (y_.minCoeff() == y_.maxCoeff()) return warps[0];
    for (int k = 0; k < Tuning::poles; ++k) {
      warps.push_back(warp_at(static_cast<Real>(k), 1));
      warps.push_back(warp_at(static_cast<Real>(k), -1));
    }
    Index best = best_of(warps, process);
    if (best == 0) return warps[0];
    const Real side = best % 2 == 1 ? 1 : -1;
    const Index rung = (best - 1) / 2;
    Real centre = static_cast<Real>(rung);
    for (Real step = Real(0.25); step > Real(0.01); step /= 4) {
      warps.clear();
      for (int k = -3; k <= 3; ++k) warps.push_back(warp_at(centre + step * static_cast<Real>(k), side));
      best = best_of(warps, process);
      centre += step * static_cast<Real>(best - 3);
    }
    return warps[best];
  }

  Covariance kind_;
  Matrix<Real> x_;
  Vector<Real> y_;
  Real trend_volume_;
  Real min_noise_;  ///< Standard deviations.
  Real max_noise_;
  Real least_variance_;
};

}  // namespace invrel::detail
