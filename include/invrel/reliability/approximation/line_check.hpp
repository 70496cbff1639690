// Compares a paraboloid with the limit state itself, by a little line sampling [Koutsourelakis et al. 2004].
//
// Beyond a surface h(y), pf is the mean of Phi(-beta - h(y)) over y. The lines' y come from where the
// paraboloid has its probability, N(0, inverse(I + c K)) at its saddle point c, and half of them from a wider
// copy of that. The same lines give pf for both surfaces, so their ratio has no error where those agree. One
// more value on each line shows whether the event goes on behind the surface.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

#include "invrel/numerics/linalg/correlation_matrix.hpp"
#include "invrel/numerics/probability/scatter.hpp"
#include "invrel/reliability/approximation/paraboloid_probability.hpp"
#include "invrel/reliability/approximation/tangent_frame.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct LineCheckTuning {
  /// The lines for a formula; and for a black box, those for each tangent, within limits. Fewer miss a bulge;
  /// each costs two or three calls.
  static constexpr Index formula_lines = 256;
  static constexpr Index lines_per_tangent = 4;
  static constexpr Index min_lines = 8;
  static constexpr Index max_lines = 40;
  /// The wide copy's radius is greater by this. Less misses a surface that bends further out; more wastes
  /// lines.
  static constexpr Real widening = Real(1.2);
  /// The value behind the surface lies at least this deep, beyond the error of the height.
  static constexpr Real min_depth = Real(0.03);
};

/// Logarithms of the ratio of the true probability to the paraboloid's.
template <RealNumber Real>
struct Misfit {
  Real ratio = 0;
  Real error = 0;  ///< The standard error of that.

  [[nodiscard]] Real size() const { return std::abs(ratio) + error; }
};

/// The part of a mode's event that one design point stands for.
template <RealNumber Real>
struct Territory {
  StandardLimitState<Real>* whole;  ///< The mode, of which the point's surface may be only a branch.
  std::function<bool(const Vector<Real>&)> contains;  ///< False where another of its design points is nearer.
};

template <RealNumber Real>
class LineCheck {
  using Tuning = LineCheckTuning<Real>;

 public:
  /// `principal` has the eigenvalues of `curvatures`.
  LineCheck(const TangentFrame<Real>& frame, const Matrix<Real>& curvatures,
            const std::vector<Real>& principal)
      : frame_(&frame) {
    const Index d = frame.size();
    const Index lines = frame.limit_state->is_black_box()
                            ? std::clamp(Tuning::lines_per_tangent * d, Tuning::min_lines, Tuning::max_lines)
                            : Tuning::formula_lines;
    Matrix<Real> factor =
        static_cast<Real>(saddle_point(static_cast<double>(frame.beta()), principal)) * curvatures;
    factor.diagonal().array() += 1;
    if (!factorise_in_place(factor)) factor.setIdentity();
    const std::vector<double> generators = lattice_generators(d);
    const Real wide = 1 + Tuning::widening / std::sqrt(static_cast<Real>(std::max<Index>(d, 1)));
    fitted_.resize(lines);
    log_weights_.resize(lines);
    Vector<Real> y(d);
    for (Index k = 0; k < lines; ++k) {  // in opposite pairs, by turns narrow and wide
      const Index point = k / 2;
      for (Index i = 0; i < d; ++i) y[i] = lattice_normal<Real>(point, generators[i], scatter<double>(0, i));
      y *= (k % 2 == 0 ? 1 : -1) * (point % 2 == 0 ? 1 : wide);
      const Real log_density = log_sum(-y.squaredNorm() / 2, -y.squaredNorm() / (2 * square(wide)) -
                                                                 static_cast<Real>(d) * std::log(wide));
      for (Index i = d - 1; i >= 0; --i)
        y[i] = (y[i] - factor.col(i).tail(d - 1 - i).dot(y.tail(d - 1 - i))) / factor(i, i);
      log_weights_[k] = -y.squaredNorm() / 2 - log_density;
      Vector<Real>& offset = offsets_.emplace_back(Vector<Real>::Zero(frame.at->u.size()));
      fitted_[k] = 0;
      for (Index i = 0; i < d; ++i) {
        offset += y[i] * frame.tangents[i];
        fitted_[k] += y[i] * curvatures.col(i).dot(y) / 2;
      }
    }
  }

  [[nodiscard]] Misfit<Real> run(const Territory<Real>& territory) const {
    const ProbeScope<Real> probing(frame_->limit_state->context().runner);
    const Index lines = fitted_.size();
    const Vector<Real> heights = frame_->find_heights(offsets_, fitted_);
    const Vector<Real> behind = territory.whole->values(lines, [&](Index k) {
      const Real stratum = (static_cast<Real>(k * stride % lines) + Real(0.5)) / static_cast<Real>(lines);
      const Real depth =
          -normal_quantile_of_log(log_beyond(heights[k]) + std::log(stratum)) - frame_->beta() - heights[k];
      return Vector<Real>(frame_->at->u +
                          frame_->lifted(offsets_[k], heights[k] + std::max(depth, Tuning::min_depth)));
    });
    Vector<Real> by_fit(lines);
    Vector<Real> by_surface(lines);
    for (Index k = 0; k < lines; ++k) by_fit[k] = log_weights_[k] + log_beyond(fitted_[k]);
    const Real unit = by_fit.maxCoeff();
    for (Index k = 0; k < lines; ++k) {
      const bool counts = !(frame_->sign * behind[k] > 0) &&
                          territory.contains(frame_->at->u + frame_->lifted(offsets_[k], heights[k]));
      by_surface[k] = counts ? std::exp(log_weights_[k] + log_beyond(heights[k]) - unit) : 0;
      by_fit[k] = std::exp(by_fit[k] - unit);
    }
    const Real ratio = by_surface.sum() / by_fit.sum();
    if (!(ratio > 0 && std::isfinite(ratio))) return {ratio > 0 ? infinity<Real> : -infinity<Real>, 0};
    const Vector<Real> residuals = by_surface - ratio * by_fit;
    Real squares = 0;  // opposite lines are one sample, in which a cubic term cancels
    for (Index k = 0; k < lines; k += 2) squares += square(residuals[k] + residuals[k + 1]);
    return {std::log(ratio), std::sqrt(squares) / by_surface.sum()};
  }

 private:
  static constexpr Index stride = 157;  ///< A prime, which deals the depths out evenly among the lines.

  [[nodiscard]] Real log_beyond(Real height) const { return normal_log_cdf(-frame_->beta() - height); }

  const TangentFrame<Real>* frame_;
  std::vector<Vector<Real>> offsets_;  ///< Of each line from u*.
  Vector<Real> fitted_;                ///< The paraboloid's height there.
  Vector<Real> log_weights_;
};

}  // namespace invrel::detail
