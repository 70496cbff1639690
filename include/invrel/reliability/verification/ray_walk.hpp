// The surface that matters on a ray from the origin is the first one met. This looks for it between two safe
// ends, where a search may have leapt a band of failure.
//
// A pole or a resonance bends G well outside its band. So each new value is compared with the polynomial
// through its neighbours, and the interval with the greatest error is halved next, as in adaptive quadrature.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "invrel/reliability/search/search_state.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct RayWalkTuning {
  /// G is resolved where the error is below this fraction of its size. Lower spends values on mere curvature;
  /// higher overlooks the flank of a weak pole.
  static constexpr Real resolution = Real(0.02);
  /// No interval is halved below this length in u, and no walk takes more values. Stopping sooner misses thin
  /// bands; later wastes values on a jump.
  static constexpr Real min_width = Real(0.02);
  static constexpr int max_values = 28;
  /// Values lie no further apart than `spacing`, out to the radius where Phi(-r) = 6e-16. Wider leaps more
  /// bands that nothing else betrays; closer costs a value in every analysis.
  static constexpr Real spacing = Real(2.5);
  static constexpr Real spaced_radius = 8;
  /// One value may fit by luck, so no interval stays this many times as wide as its neighbour. Widths are
  /// powers of two: below 2 all would be equal, and above 4 a band next to a resolved flank is missed.
  static constexpr Real max_grading = 3;
};

/// G as a check sees it: a height that is positive at the origin, and at most 0 where the claim is false.
template <RealNumber Real>
struct Height {
  Real sign;
  Real threshold = 0;

  Real operator()(Real value) const { return sign * value - threshold; }
};

template <RealNumber Real>
class RayWalk {
  using Tuning = RayWalkTuning<Real>;

 public:
  /// The ray is r `direction`, and `origin` is G(0). `trend` is null, or a model of G that costs no call:
  /// only the difference from it is interpolated.
  RayWalk(StandardLimitState<Real>& limit_state, Height<Real> height, const Vector<Real>& direction,
          Real origin, StandardLimitState<Real>* trend = nullptr)
      : limit_state_(&limit_state), trend_(trend), height_(height), direction_(direction.normalized()) {
    samples_.push_back(sample(0, origin));
  }

  /// Walks to r = `end`, where G is `value`; with `tangent`, the trend has the slope of G there. Returns the
  /// nearest point short of `end` that it found beyond the limit state.
  std::optional<Vector<Real>> run(Real end, Real value, bool tangent = false,
                                  Real spacing = Tuning::spacing) {
    samples_.push_back(sample(end, value));
    if (tangent) samples_.push_back({end + Tuning::min_width, 0, samples_.back().residual, 0});
    const ProbeScope<Real> probing(limit_state_->context().runner);
    for (int k = 0; k < Tuning::max_values; ++k) {
      const Index i = next_interval(end, spacing);
      if (i < 0) break;
      const Real r = (samples_[i].r + samples_[i + 1].r) / 2;
      Sample middle = sample(r, limit_state_->value(r * direction_));
      if (middle.height <= 0) return r * direction_;
      const Real size = std::max(samples_.front().height, middle.height);
      middle.error = std::abs(middle.residual - interpolate(i, r)) / size;
      if (!std::isfinite(middle.error)) middle.error = 0;
      samples_[i].error = middle.error;
      samples_.insert(samples_.begin() + i + 1, middle);
      surprises_ += middle.error > Tuning::resolution;
    }
    return std::nullopt;
  }

  /// Whether G was resolved after one halving at most, as a single smooth mode is.
  [[nodiscard]] bool smooth() const { return surprises_ <= 1; }

 private:
  struct Sample {
    Real r, height;
    Real residual;  ///< G less its trend.
    Real error;     ///< Of the interpolation, in the interval that starts here.
  };

  Sample sample(Real r, Real value) {
    const Real expected = trend_ != nullptr ? trend_->value(r * direction_) : 0;
    return {r, height_(value), value - expected, infinity<Real>};
  }

  /// The least resolved interval, or else the first that is too wide; -1 if there is none.
  [[nodiscard]] Index next_interval(Real end, Real spacing) const {
    Index worst = -1;
    Real worst_error = 0;
    for (Index i = 0; samples_[i].r < end; ++i) {
      const Real width = samples_[i + 1].r - samples_[i].r;
      const Real before = i > 0 ? samples_[i].r - samples_[i - 1].r : width;
      const Real after = samples_[i + 1].r < end ? samples_[i + 2].r - samples_[i + 1].r : width;
      const bool wide = (width > spacing && samples_[i].r + spacing < Tuning::spaced_radius) ||
                        width > Tuning::max_grading * std::min(before, after);
      const Real error = samples_[i].error > Tuning::resolution ? samples_[i].error
                         : wide                                 ? Tuning::resolution
                                                                : 0;
      if (width < Tuning::min_width || error <= worst_error) continue;
      worst = i;
      worst_error = error;
    }
    return worst;
  }

  /// Lagrange's polynomial through up to two samples on each side of interval i.
  [[nodiscard]] Real interpolate(Index i, Real r) const {
    const Index first = std::max<Index>(i - 1, 0);
    const Index last = std::min(i + 2, count(samples_) - 1);
    Real sum = 0;
    for (Index j = first; j <= last; ++j) {
      Real term = samples_[j].residual;
      for (Index k = first; k <= last; ++k) {
        if (k != j) term *= (r - samples_[k].r) / (samples_[j].r - samples_[k].r);
      }
      sum += term;
    }
    return sum;
  }

  StandardLimitState<Real>* limit_state_;
  StandardLimitState<Real>* trend_;
  Height<Real> height_;
  Vector<Real> direction_;
  std::vector<Sample> samples_;  ///< By increasing r.
  int surprises_ = 0;
};

template <RealNumber Real>
struct WayToDesignPoint {
  std::optional<Vector<Real>> failure;  ///< Nearer than the design point.
  bool smooth;                          ///< See RayWalk::smooth().
};

/// Walks the ray to the design point `at`. In one dimension the sphere is two points and says little, so the
/// steps are short, and the opposite ray is walked too.
template <RealNumber Real>
WayToDesignPoint<Real> walk_to(StandardLimitState<Real>& limit_state, const Linearisation<Real>& at,
                               Real origin) {
  const Height<Real> height{origin > 0 ? Real(1) : Real(-1)};
  const Real radius = at.u.norm() - 2 * at.accuracy();
  if (!(radius > 0)) return {std::nullopt, true};
  const bool line = (at.normal.array() != 0).count() == 1;
  const Real spacing = line ? radius / 3 : RayWalkTuning<Real>::spacing;
  StandardLimitState<Real> plane = limit_state.tangent_plane(at);
  RayWalk<Real> walk(limit_state, height, at.u, origin, &plane);
  std::optional<Vector<Real>> failure = walk.run(at.u.norm(), at.value, !at.on_kink, spacing);
  if (!failure && line) {
    const Vector<Real> opposite = -radius / at.u.norm() * at.u;
    failure = RayWalk<Real>(limit_state, height, opposite, origin, &plane)
                  .run(radius, limit_state.value(opposite), false, spacing);
  }
  return {failure && failure->norm() < radius ? failure : std::nullopt, walk.smooth()};
}

}  // namespace invrel::detail
