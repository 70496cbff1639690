// The multinormal probability P(a_i . u >= b_i for all i), for standard normal u, and its derivatives by b.
//
// Separation of variables [Genz 1992]: in an orthonormal basis of the a_i, the events bound each coordinate
// y_k to an interval [l_k, h_k] that depends only on the earlier coordinates. Then
//
//   P = integral over the unit cube of prod_k m_k dw,   m_k = Phi(h_k) - Phi(l_k),
//   y_k = inverse_Phi(Phi(l_k) + w_k m_k).
//
// The quasi-random points w are fixed, so P has no sampling noise as b changes. The rarest event comes first,
// which keeps tiny probabilities accurate.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "invrel/numerics/linalg/basis.hpp"
#include "invrel/numerics/probability/normal.hpp"
#include "invrel/numerics/probability/scatter.hpp"
#include "invrel/numerics/system/half_space.hpp"

namespace invrel::detail {

/// Products of small probabilities need the range of long double.
struct Probability {
  long double value = 0;
  long double error = 0;                  ///< Estimated from subsets of the points.
  std::vector<long double> by_threshold;  ///< dP/db
};

/// How many points an integral takes. A coarse one is for differences, in which most of its error cancels.
enum class Resolution { fine = 1, coarse = 8 };

template <RealNumber Real>
struct IntersectionTuning {
  /// Points for an integral in one dimension, and in more. Fewer lose accuracy; more cost time in proportion.
  static constexpr Index points_on_a_line = 1024;
  static constexpr Index points_in_a_cube = 8192;
  /// Coordinates that get the cubic substitution. Fewer leave the quantile's singular ends in the integrand;
  /// more add to its variance through their weights.
  static constexpr Index smoothed_coordinates = 2;
};

template <RealNumber Real>
class Intersection {
  using Tuning = IntersectionTuning<Real>;

 public:
  explicit Intersection(const std::vector<HalfSpace<Real>>& events)
      : loadings_(Matrix<Real>::Zero(count(events), count(events))) {
    std::vector<Index> order;
    for (Index i = 0; i < count(events); ++i) {
      order.insert(
          std::ranges::find_if(order, [&](Index j) { return events[j].threshold < events[i].threshold; }), i);
    }
    // An event that depends on earlier ones bounds the last coordinate that it involves. Heuristic: a
    // direction within an angle of `negligible` to the span of the earlier ones counts as dependent.
    const Real negligible = std::cbrt(epsilon<Real>);
    Basis<Real> basis;
    for (const Index i : order) {
      if (basis.add(events[i].direction, negligible)) levels_.emplace_back();
      Index last = 0;
      for (Index k = 0; k < basis.size(); ++k) {
        loadings_(k, i) = basis[k].dot(events[i].direction);
        if (std::abs(loadings_(k, i)) > negligible / 2) last = k;
      }
      levels_[last].events.push_back(i);
    }
  }

  /// The thresholds may differ from those of the events, which only fixed the order.
  Probability integrate(const Vector<Real>& thresholds, Resolution resolution) {
    const Index dimension = count(levels_) - 1;
    const Index points = dimension == 0   ? 1
                         : dimension == 1 ? Tuning::points_on_a_line
                                          : Tuning::points_in_a_cube / static_cast<Index>(resolution);
    const std::vector<double> generators = lattice_generators(dimension);
    Probability sum{0, 0, std::vector<long double>(thresholds.size())};
    long double weights = 0;
    long double half_sum = 0;
    long double half_weights = 0;
    for (Index p = 0; p < points; ++p) {
      Real weight = 1;
      for (Index k = 0; k < dimension; ++k) {
        const double multiple =
            (static_cast<double>(p) + 0.5) * (k == 0 ? 1 / static_cast<double>(points) : generators[k - 1]);
        const auto t = static_cast<Real>(multiple - std::floor(multiple));
        // w = t^2 (3 - 2 t) has zero slope at 0 and 1, where the quantile is singular. The other coordinates
        // get w = |2 t - 1|, which makes the integrand periodic.
        levels_[k].w = k < Tuning::smoothed_coordinates
                           ? t * t * (3 - 2 * t)
                           : std::clamp(std::abs(2 * t - 1), epsilon<Real>, 1 - epsilon<Real>);
        if (k < Tuning::smoothed_coordinates) weight *= 6 * t * (1 - t);
      }
      const long double value = weight * forward(thresholds);
      if (value > 0) backward(value, sum.by_threshold);
      sum.value += value;
      weights += weight;
      half_sum += p % 2 == 0 ? value : 0;
      half_weights += p % 2 == 0 ? weight : 0;
    }
    sum.value /= weights;
    for (long double& rate : sum.by_threshold) rate /= weights;
    sum.error = std::abs(half_sum / half_weights - sum.value);
    return sum;
  }

 private:
  /// One end of an interval, and the event that sets it, if any.
  struct End {
    Real at;
    Index event = -1;
  };
  /// One independent coordinate, its interval given the earlier ones, and the value drawn there.
  struct Level {
    std::vector<Index> events;
    End lower{}, upper{};
    Real w = Real(0.5), mass = 0, y = 0, by_y = 0;
  };

  /// The integrand, prod_k m_k, at the current w.
  long double forward(const Vector<Real>& thresholds) {
    long double product = 1;
    for (Index k = 0; k < count(levels_); ++k) {
      Level& level = levels_[k];
      level.lower = {-infinity<Real>};
      level.upper = {infinity<Real>};
      level.by_y = 0;
      for (const Index i : level.events) {
        Real bound = thresholds[i];
        for (Index j = 0; j < k; ++j) bound -= loadings_(j, i) * levels_[j].y;
        bound /= loadings_(k, i);
        if (loadings_(k, i) > 0 && bound > level.lower.at) level.lower = {bound, i};
        if (loadings_(k, i) < 0 && bound < level.upper.at) level.upper = {bound, i};
      }
      const Real side = level.lower.at > -level.upper.at ? -1 : 1;  // through the smaller tail
      const Real from = normal_cdf(side * level.lower.at);
      const Real to = normal_cdf(side * level.upper.at);
      level.mass = side * (to - from);
      if (k + 1 < count(levels_)) level.y = side * normal_quantile((1 - level.w) * from + level.w * to);
      if (!(level.mass > 0 && std::isfinite(level.y))) return 0;
      product *= level.mass;
    }
    return product;
  }

  /// Adds the derivatives of `product`, by the chain rule on its logarithm.
  void backward(long double product, std::vector<long double>& by_threshold) {
    for (Index k = count(levels_) - 1; k >= 0; --k) {
      const Level& level = levels_[k];
      for (const bool upper : {false, true}) {
        const End& end = upper ? level.upper : level.lower;
        if (end.event < 0) continue;
        Real by_end = (upper ? 1 : -1) * normal_pdf(end.at) / level.mass;
        if (level.by_y != 0)
          by_end +=
              level.by_y * (upper ? level.w : 1 - level.w) * std::exp((square(level.y) - square(end.at)) / 2);
        by_end /= loadings_(k, end.event);
        by_threshold[end.event] += product * by_end;
        for (Index j = 0; j < k; ++j) levels_[j].by_y -= by_end * loadings_(j, end.event);
      }
    }
  }

  Matrix<Real> loadings_;  ///< Column i is event i's direction in the independent coordinates.
  std::vector<Level> levels_;
};

}  // namespace invrel::detail
