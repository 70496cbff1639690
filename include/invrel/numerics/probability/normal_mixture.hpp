// An importance sampling density in standard normal space, and its fit to weighted points. It is a mixture of
// isotropic normal distributions, and a sample's weight is the ratio of densities:
//
//   q(u) = sum_k p_k N(u; c_k, s_k^2 I) / sum_k p_k,   weight(u) = phi(u) / q(u).
//
// The fit is weighted k-means from farthest-first seeds [Gonzalez 1985], with one component for each cluster.
// Narrow components are paired with wide ones, as in a defensive mixture [Hesterberg 1995].
#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>
#include <vector>

#include "invrel/numerics/linalg/linear.hpp"
#include "invrel/numerics/probability/random.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct MixtureTuning {
  /// Limits on a fitted s^2. A narrower component misses much of the event; a wider one wastes samples.
  static constexpr Real min_variance = Real(0.1);
  static constexpr Real max_variance = 2;
  /// A component with s below this gives half of its proportion to a copy with s = 1. Alone, its weights
  /// could have infinite variance (s^2 <= 1/2). Lower risks that; higher wastes samples.
  static constexpr Real narrow_sd = Real(0.9);
  /// Effective points that a cluster needs for each coordinate. Fewer give noisy centres; more give too few
  /// clusters.
  static constexpr Index points_per_coordinate = 8;
  /// Limits on the number of clusters. Too few merge separate regions; each one more slows every weight.
  static constexpr Real min_clusters = 2;
  static constexpr Real max_clusters = 12;
  /// Passes of k-means. Fewer leave the clusters near their seeds; more cost time.
  static constexpr int passes = 8;
};

template <RealNumber Real>
struct Component {
  Vector<Real> centre;
  Real sd = 1;
  Real proportion = 1;
};

/// Without components it is the standard normal distribution itself.
template <RealNumber Real>
class NormalMixture {
 public:
  /// Adds `group`, with its proportions scaled to sum to `proportion`. All groups together need not sum to 1.
  void add(std::vector<Component<Real>> group, Real proportion) {
    Real sum = 0;
    for (const Component<Real>& component : group) sum += component.proportion;
    for (Component<Real>& component : group) {
      component.proportion *= proportion / sum;
      total_ += component.proportion;
      log_coefficients_.push_back(std::log(static_cast<double>(component.proportion)) -
                                  static_cast<double>(component.centre.size()) *
                                      std::log(double(component.sd)));
      components_.push_back(std::move(component));
    }
  }

  [[nodiscard]] bool plain() const { return components_.empty(); }

  /// The fraction of the mixture that is the standard normal itself. No weight exceeds its reciprocal.
  [[nodiscard]] Real plain_fraction() const {
    Real proportion = 0;
    for (const Component<Real>& c : components_)
      proportion += c.sd == 1 && c.centre.norm() == 0 ? c.proportion : 0;
    return plain() ? 1 : proportion / total_;
  }

  /// Fills `points` points of `dimension` elements each.
  void draw(Random random, Real* u, Index dimension, Index points) const {
    random.fill_normal(std::span<Real>(u, static_cast<std::size_t>(dimension * points)));
    for (Index j = 0; j < points && !plain(); ++j) place(random.uniform(), u + j * dimension);
  }

  /// Moves the standard normal point `u` into the component that the uniform number `pick` selects.
  void place(double pick, Real* u) const {
    const Component<Real>* chosen = components_.data();
    for (double left = pick * total_; chosen != &components_.back(); ++chosen) {
      left -= chosen->proportion;
      if (left < 0) break;
    }
    const Real* const centre = chosen->centre.data();
    for (Index i = 0, n = chosen->centre.size(); i < n; ++i) u[i] = centre[i] + chosen->sd * u[i];
  }

  /// The standard normal density at u, divided by the mixture's.
  [[nodiscard]] long double weight(const Real* u) const {
    if (plain()) return 1;
    double largest = -infinity<double>;  // the sum is kept as exp(largest) * rest
    double rest = 0;
    for (std::size_t k = 0; k < components_.size(); ++k) {
      const Real* const centre = components_[k].centre.data();
      double from_centre = 0;
      double from_origin = 0;
      for (Index i = 0, n = components_[k].centre.size(); i < n; ++i) {
        from_centre += static_cast<double>((u[i] - centre[i]) * (u[i] - centre[i]));
        from_origin += static_cast<double>(u[i] * u[i]);
      }
      const double term =
          log_coefficients_[k] + (from_origin - from_centre / square<double>(components_[k].sd)) / 2;
      rest = term > largest ? 1 + rest * std::exp(largest - term) : rest + std::exp(term - largest);
      largest = std::max(largest, term);
    }
    return total_ / rest * std::exp(-static_cast<long double>(largest));
  }

 private:
  std::vector<Component<Real>> components_;
  std::vector<double> log_coefficients_;  ///< log(p_k / s_k^n) in n dimensions.
  Real total_ = 0;
};

/// A point that is worth `weight` independent draws from the distribution to be fitted.
template <RealNumber Real>
struct WeightedPoint {
  Vector<Real> u;
  Real weight;
};

/// The component for cluster k. Its proportion is the weight of the cluster's points, and 0 if there are
/// none.
template <RealNumber Real>
Component<Real> fit_component(const std::vector<WeightedPoint<Real>>& points,
                              const std::vector<Index>& cluster_of, Index k) {
  Component<Real> fitted{Vector<Real>::Zero(points.front().u.size()), 1, 0};
  for (Index j = 0; j < count(points); ++j) {
    if (cluster_of[j] != k) continue;
    fitted.centre += points[j].weight * points[j].u;
    fitted.proportion += points[j].weight;
  }
  if (fitted.proportion == 0) return fitted;
  fitted.centre /= fitted.proportion;
  Real squares = 0;
  for (Index j = 0; j < count(points); ++j)
    squares += cluster_of[j] == k ? points[j].weight * (points[j].u - fitted.centre).squaredNorm() : 0;
  const auto n = static_cast<Real>(fitted.centre.size());
  // Heuristic: both added terms widen the estimate, most for few points and in few dimensions.
  const Real variance = (squares / n + 1) / fitted.proportion;
  using Tuning = MixtureTuning<Real>;
  fitted.sd = std::sqrt(std::clamp(variance * (1 + 1 / n), Tuning::min_variance, Tuning::max_variance));
  return fitted;
}

/// Each new cluster is seeded at the point with the largest weight * squared distance to the nearest centre.
template <RealNumber Real>
std::vector<Component<Real>> fit_mixture(const std::vector<WeightedPoint<Real>>& points) {
  using Tuning = MixtureTuning<Real>;
  std::vector<Component<Real>> clusters;
  if (points.empty()) return clusters;
  std::vector<Index> cluster_of(points.size());
  const auto assign = [&] {
    Index worst = 0;
    Real max_distance = 0;
    for (Index j = 0; j < count(points); ++j) {
      Real min_distance = infinity<Real>;
      for (Index k = 0; k < count(clusters); ++k) {
        const Real distance = (points[j].u - clusters[k].centre).squaredNorm();
        if (distance < min_distance) cluster_of[j] = k;
        min_distance = std::min(min_distance, distance);
      }
      if (points[j].weight * min_distance > max_distance) worst = j;
      max_distance = std::max(max_distance, points[j].weight * min_distance);
    }
    return worst;
  };
  clusters.push_back(fit_component(points, cluster_of, 0));
  const Real supported = clusters.front().proportion /
                         static_cast<Real>(Tuning::points_per_coordinate * points.front().u.size());
  while (static_cast<Real>(clusters.size()) <
         std::clamp(supported, Tuning::min_clusters, Tuning::max_clusters))
    clusters.push_back({points[assign()].u});
  for (int pass = 0; pass < Tuning::passes; ++pass) {
    assign();
    for (Index k = 0; k < count(clusters); ++k) clusters[k] = fit_component(points, cluster_of, k);
    std::erase_if(clusters, [](const Component<Real>& cluster) { return cluster.proportion == 0; });
  }
  for (std::size_t k = 0, fitted = clusters.size(); k < fitted; ++k) {
    if (clusters[k].sd < Tuning::narrow_sd)
      clusters.push_back({clusters[k].centre, 1, clusters[k].proportion /= 2});
  }
  return clusters;
}

}  // namespace invrel::detail
