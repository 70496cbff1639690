// Weighted points for an integral over the shared factors z of a system.
//
// One factor gets a grid, on which the trapezoid rule is exact to rounding for a smooth integrand. More get
// lattice points from a mixture of normal distributions, as in importance sampling. Its centres are, for each
// event, the likeliest z at which that event has a part in the outcome.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "invrel/numerics/optimisation/line_search.hpp"
#include "invrel/numerics/optimisation/quasi_newton.hpp"
#include "invrel/numerics/probability/normal_mixture.hpp"
#include "invrel/numerics/system/conditional_chance.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct FactorPointsTuning {
  /// The grid reaches this far beyond the greatest threshold. Less cuts off a large parallel system.
  static constexpr Real grid_margin = 10;
  /// The blur under which centres are sought. Less leaves no slope far from the event; more moves them.
  static constexpr Real blur = Real(0.3);
  /// The ascent to a centre ends after so many steps, or at this slope. A centre need only be within a
  /// fraction of the mixture's unit spread.
  static constexpr int max_steps = 20;
  static constexpr Real flat_slope = Real(0.2);
  /// Centres within this distance merge. Nearer slows each weight; further scatters the weights.
  static constexpr Real same_centre = 1;
  /// The proportions that are split evenly among the centres, and that go to a wide component at the origin
  /// [Hesterberg 1995]. More wastes points; less leaves large weights where the centres miss a region.
  static constexpr Real even_proportion = Real(0.15);
  static constexpr Real wide_proportion = Real(0.1);
};

template <RealNumber Real>
class FactorPoints {
  using Tuning = FactorPointsTuning<Real>;

 public:
  /// Point k belongs to group k % groups, and each group is a rule by itself. Their scatter shows the error.
  static constexpr Index groups = 8;

  FactorPoints(const DecisionDiagram& diagram, Index end, const Factors<Real>& factors,
               const Vector<Real>& thresholds)
      : half_width_(thresholds.cwiseAbs().maxCoeff() + Tuning::grid_margin) {
    if (factors.fit_grid()) return;
    generators_ = lattice_generators(factors.size());
    ConditionalChance<Real> chance(diagram, end, factors, Tuning::blur);
    const Real sign = end == DecisionDiagram::failure ? 1 : -1;
    std::vector<std::pair<Vector<Real>, long double>> peaks;
    for (Index i = 0; i < thresholds.size(); ++i) {
      Vector<Real> z = factors.loadings.col(i) * (sign * thresholds[i] > 0 ? thresholds[i] : 0);
      const long double height = climb(chance, thresholds, i, z);
      const auto same = std::ranges::find_if(
          peaks, [&](const auto& peak) { return (peak.first - z).norm() < Tuning::same_centre; });
      if (same == peaks.end()) {
        if (height > 0) peaks.emplace_back(std::move(z), height);
      } else {
        same->second += height;
        if (height > 0) same->first += static_cast<Real>(height / same->second) * (z - same->first);
      }
    }
    mix(peaks, factors.size());
  }

  /// Sets z to point k of `size`, and returns its weight. The weights sum to about 1.
  long double point(Index k, Index size, Vector<Real>& z) const {
    const double place = (static_cast<double>(k) + 0.5) / static_cast<double>(size);
    if (z.size() == 0) return 1.0L / size;
    if (components_.empty()) {
      z[0] = half_width_ * static_cast<Real>(2 * place - 1);
      return normal_pdf<long double>(z[0]) * 2 * half_width_ / size;
    }
    const Index chosen = std::lower_bound(ends_.begin(), ends_.end() - 1, place) - ends_.begin();
    const Index in_group = k / groups;
    for (Index d = 0; d < z.size(); ++d) {
      z[d] = components_[chosen].centre[d] +
             components_[chosen].sd *
                 lattice_normal<Real>(in_group, generators_[d], scatter<double>(k % groups, d));
    }
    return density_.weight(z.data()) / size;
  }

 private:
  /// Moves z towards the peak of phi(z) times the chance with event i required, and returns that height. An
  /// event that decides the outcome by itself is at its peak already.
  static long double climb(ConditionalChance<Real>& chance, const Vector<Real>& thresholds, Index i,
                           Vector<Real>& z) {
    long double value = 0;
    const auto log_height = [&](const Vector<Real>& at) {
      value = chance(at, thresholds, i);
      return static_cast<Real>(std::log(value)) - at.squaredNorm() / 2;
    };
    const auto slope_at = [&](const Vector<Real>& at) {
      Vector<Real> slope = -at;
      const std::vector<long double>& rates = chance.rates();
      for (Index j = 0; j < count(rates); ++j)
        slope -= static_cast<Real>(rates[j] / value) * chance.loadings().col(j);
      return slope;
    };
    Real height = log_height(z);
    if (value == 0 || 2 * chance.given_required() > 1) return std::exp(static_cast<long double>(height));
    LimitedBfgs<Real> curvature(z.size());
    Vector<Real> slope = slope_at(z);
    for (int k = 0; k < Tuning::max_steps && slope.norm() > Tuning::flat_slope; ++k) {
      Vector<Real> step = slope;
      curvature.apply(step);
      step /= std::max(Real(1), step.norm());
      Real reached = height;
      step *= backtrack(LineSearch<Real>{-slope.dot(step)},
                        [&](Real t) { return height - (reached = log_height(z + t * step)); });
      if (step.norm() == 0) break;
      z += step;
      height = reached;
      const Vector<Real> before = std::exchange(slope, slope_at(z));
      curvature.learn(step, before - slope);
    }
    return std::exp(static_cast<long double>(height));
  }

  void mix(const std::vector<std::pair<Vector<Real>, long double>>& peaks, Index dimension) {
    long double total = 0;
    for (const auto& peak : peaks) total += peak.second;
    Real mean_square = 0;
    for (const auto& [centre, height] : peaks) {
      const auto share = static_cast<Real>(height / total);
      mean_square += share * centre.squaredNorm();
      components_.push_back({centre, 1, share + Tuning::even_proportion / static_cast<Real>(peaks.size())});
    }
    components_.push_back({Vector<Real>::Zero(dimension),
                           std::sqrt(1 + mean_square / static_cast<Real>(dimension)),
                           Tuning::wide_proportion});
    density_.add(components_, 1);
    for (const Component<Real>& component : components_)
      ends_.push_back((ends_.empty() ? 0 : ends_.back()) + static_cast<double>(component.proportion));
    for (double& end : ends_) end /= ends_.back();
  }

  Real half_width_;
  std::vector<double> generators_;
  std::vector<Component<Real>> components_;  ///< None for a grid.
  std::vector<double> ends_;                 ///< Their cumulative proportions.
  NormalMixture<Real> density_;
};

}  // namespace invrel::detail
