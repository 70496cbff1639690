// G along the z of one variable whose law has an atom, a gap or two peaks.
//
// A gradient says little there: on an atom it is 0, though the load may leap a little further on. But g is
// still smooth in x, and the map x(z) is known. So round a point * this model costs no call, and holds for
// every z:
//
//   G = G* + dg/dx (x(z) - x*) + a (z - z*) + b (t - t*),
//
// where t is the standard normal variable along which the rest of G rises. Searches start from its best
// point, the checks look there, and its probability shows how far FORM is off.
#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "invrel/model/transform/transform.hpp"
#include "invrel/numerics/probability/adapted_rule.hpp"
#include "invrel/reliability/evaluation/linearisation.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct IrregularAxisTuning {
  /// The grid in z. Coarser misses a narrow segment of a table; each point costs a quantile.
  static constexpr Real step = Real(1) / 32;
  /// So many of its lowest local minima are refined, each by `zooms` grids that are `zoom_factor` times
  /// finer. That resolves the ramp across a gap.
  static constexpr std::size_t candidates = 4;
  static constexpr int zooms = 5;
  static constexpr int zoom_factor = 4;
  /// The design point is sought within this |z|, where Phi(-z) = 2e-33.
  static constexpr Real max_z = 12;
  /// The integral reaches this far beyond |beta|, and a panel of it may err by this fraction of FORM's pf.
  static constexpr Real margin = 3;
  static constexpr Real panel_tolerance = Real(1e-4);
};

template <RealNumber Real>
class IrregularAxis {
  using Tuning = IrregularAxisTuning<Real>;

 public:
  /// A point u, and the value there of what was minimised.
  struct Best {
    Real value = infinity<Real>;
    Vector<Real> u{};
  };

  /// One for each irregular variable that G depends on at `at`. They hold until the transform moves.
  static std::vector<IrregularAxis> all(Transform<Real>& transform, const Linearisation<Real>& at) {
    std::vector<IrregularAxis> axes;
    Marginals<Real>& marginals = transform.marginals();
    if (!marginals.irregular() || !transform.map_with_slopes(at.u)) return axes;
    Vector<Real> totals = at.partials;
    Vector<Real> by_z(at.u.size());
    marginals.pull_back(totals.data(), by_z.data(), false, nullptr);
    for (Index i = 0; i < transform.size(); ++i) {
      const Real by_x = totals[transform.model().variables[i].slot];
      if (by_x != 0 && marginals.law(i).irregular() && !marginals.law(i).point())
        axes.push_back(IrregularAxis(transform, at, i, by_x, by_z));
    }
    return axes;
  }

  Index variable;

  /// The least of G times the sign of beta, on the sphere of that radius.
  [[nodiscard]] Best lowest_on_sphere(Real beta) const {
    const Real sign = beta < 0 ? -1 : 1;
    const auto rest = [=](Real z) { return std::sqrt(std::max(Real(0), square(beta) - square(z))); };
    const auto [value, z] = least([&](Real at) { return sign * height(at) - b_ * rest(at); }, std::abs(beta));
    return {value, z * along_ - sign * rest(z) * across_};
  }

  /// The nearest point beyond the limit state. `sign` is that of G(0).
  [[nodiscard]] Best design_point(Real sign) const {
    const auto rest = [&](Real z) { return sign * height(z) > 0 ? sign * height(z) / b_ : 0; };
    const auto [value, z] = least([&](Real at) { return std::hypot(at, rest(at)); }, Tuning::max_z);
    return {value, z * along_ - sign * rest(z) * across_};
  }

  /// The index of the model's pf. `beta` is FORM's.
  [[nodiscard]] Real index(Real beta) const {
    const Real sign = beta < 0 ? -1 : 1;
    const Real log_first_order = normal_log_cdf(-std::abs(beta));
    const auto relative_chance = [&](Real z) {
      const Real margin = sign * height(z);
      return std::exp(normal_log_cdf(margin == 0 ? 0 : -margin / b_) - log_first_order);
    };
    Real ratio = 0;
    const AdaptedRule<Real> rule(relative_chance, std::abs(beta) + Tuning::margin, Tuning::panel_tolerance);
    for (const QuadraturePoint<Real>& point : rule.points) ratio += point.weight * point.value;
    return -sign * normal_quantile_of_log(std::min(Real(0), log_first_order + std::log(ratio)));
  }

 private:
  IrregularAxis(Transform<Real>& transform, const Linearisation<Real>& at, Index i, Real by_x,
                Vector<Real> by_z)
      : variable(i),
        law_(&transform.marginals().law(i)),
        by_x_(by_x),
        along_(Vector<Real>::Zero(at.u.size())),
        across_(std::move(by_z)) {
    along_[i] = 1;
    across_[i] = 0;
    transform.copula().pull_back(transform.marginals(), at.u, along_.data(), nullptr);
    transform.copula().pull_back(transform.marginals(), at.u, across_.data(), nullptr);
    along_ /= length(along_);
    a_ = across_.dot(along_);
    across_ -= a_ * along_;
    b_ = length(across_);
    x_ = transform.values()[transform.model().variables[i].slot];
    offset_ = at.value - a_ * transform.marginals().z(i) - across_.dot(at.u);
    if (b_ > 0) across_ /= b_;
  }

  /// G at t = 0.
  [[nodiscard]] Real height(Real z) const { return offset_ + by_x_ * (law_->from_standard(z) - x_) + a_ * z; }

  /// The least f within `reach`, and its z. That z lies clear of the ramp across any gap next to it.
  static std::pair<Real, Real> least(const std::function<Real(Real)>& f, Real reach) {
    const auto at = [&](Real z) {
      z = std::clamp(z, -reach, reach);
      const Real h = Real(1.01) * LawTuning<Real>::half_bridge;
      const Real value = std::max(f(std::max(z - h, -reach)), f(std::min(z + h, reach)));
      return std::pair(std::isnan(value) ? infinity<Real> : value, z);
    };
    std::vector<std::pair<Real, Real>> minima;
    const auto cells = static_cast<int>(std::ceil(reach / Tuning::step));
    std::pair<Real, Real> last{infinity<Real>, -reach};
    bool falling = true;
    for (int k = -cells; k <= cells + 1; ++k) {
      const Real z = std::clamp(static_cast<Real>(k) * Tuning::step, -reach, reach);
      const Real value = k > cells ? infinity<Real> : f(z);
      if (falling && value > last.first) minima.push_back(last);
      falling = value <= last.first;
      last = {value, z};
    }
    std::pair<Real, Real> best{infinity<Real>, 0};
    for (std::size_t tried = 0; tried < Tuning::candidates && !minima.empty(); ++tried) {
      const auto lowest = std::min_element(minima.begin(), minima.end());
      std::pair<Real, Real> local = at(lowest->second);
      minima.erase(lowest);
      Real step = Tuning::step;
      for (int zoom = 0; zoom < Tuning::zooms; ++zoom) {
        const Real centre = local.second;
        step /= Tuning::zoom_factor;
        for (int k = -Tuning::zoom_factor; k <= Tuning::zoom_factor; ++k)
          local = std::min(local, at(centre + static_cast<Real>(k) * step));
      }
      best = std::min(best, local);
    }
    return best;
  }

  const Law<Real>* law_;
  Real by_x_;
  Vector<Real> along_;   ///< The direction of z in u.
  Vector<Real> across_;  ///< That of t.
  Real a_ = 0;
  Real b_ = 0;
  Real x_ = 0;
  Real offset_ = 0;
};

/// The best of the points that `find(axis)` gives for the irregular axes at `at`, if there is one.
template <RealNumber Real, std::invocable<const IrregularAxis<Real>&> Find>
std::optional<Vector<Real>> best_irregular_point(Transform<Real>& transform, const Linearisation<Real>& at,
                                                 const Find& find) {
  typename IrregularAxis<Real>::Best best;
  for (const IrregularAxis<Real>& axis : IrregularAxis<Real>::all(transform, at)) {
    typename IrregularAxis<Real>::Best found = find(axis);
    if (found.value < best.value && found.u.norm() > 0) best = std::move(found);
  }
  return best.u.size() > 0 ? std::optional(best.u) : std::nullopt;
}

template <RealNumber Real>
std::optional<Vector<Real>> irregular_point_on_sphere(Transform<Real>& transform,
                                                      const Linearisation<Real>& at, Real beta) {
  return best_irregular_point(transform, at,
                              [=](const IrregularAxis<Real>& axis) { return axis.lowest_on_sphere(beta); });
}

template <RealNumber Real>
std::optional<Vector<Real>> irregular_design_point(Transform<Real>& transform, const Linearisation<Real>& at,
                                                   Real sign) {
  return best_irregular_point(transform, at,
                              [=](const IrregularAxis<Real>& axis) { return axis.design_point(sign); });
}

}  // namespace invrel::detail
