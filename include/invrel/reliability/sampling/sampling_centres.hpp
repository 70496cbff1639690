// The centres c_k for importance sampling, from FORM [Melchers 1989], and a density round them. For n
// variables:
//
//   q = sum_k p_k N(c_k, I) + p_plain N(0, I) + p_wide N(0, s^2 I),   s^2 = 1 + beta^2 / n, within limits.
//
// The last two are defensive [Hesterberg 1995]: one bounds the weights, and the other reaches |u| = beta in
// every direction. A mode's centres are its design points. A series system has those of all its parts. A
// parallel system has, for each choice of one from every part, the nearest point beyond all their tangent
// planes, and its joint design points.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "invrel/numerics/probability/normal_mixture.hpp"
#include "invrel/reliability/system/first_order.hpp"
#include "invrel/reliability/system/system_planes.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct CentresTuning {
  /// The density's proportions. More for the plain and wide parts wastes samples; less leaves large weights
  /// where the centres miss a region. A fitted mixture takes most of the centres' part.
  static constexpr Real plain_proportion = Real(0.05);
  static constexpr Real wide_proportion = Real(0.15);
  static constexpr Real centres_proportion = Real(0.8);
  static constexpr Real centres_beside_fit = Real(0.2);
  static constexpr Real fitted_proportion = Real(0.6);
  /// Split evenly among the centres, where the nearest has 1. Lower starves a centre that FORM underrates;
  /// higher wastes samples on far ones.
  static constexpr Real even_proportion = Real(0.2);
  /// The wide part takes beta as `default_beta` without a centre, and as at least `min_beta`. Its s is at
  /// most the greater of `wide_sd` and beta / `wide_divisor`. Narrower misses regions; wider samples far
  /// beyond them.
  static constexpr Real default_beta = Real(4.5);
  static constexpr Real min_beta = 2;
  static constexpr Real wide_sd = Real(1.5);
  static constexpr Real wide_divisor = 2;
  /// A system keeps the nearest of its corners: at most `max_corners`, and so few that it solves about
  /// `max_programs` QPs for them. Fewer miss regions; more cost time, and each slows every weight.
  static constexpr Index min_corners = 10;
  static constexpr Index max_corners = 500;
  static constexpr Index max_programs = 20'000;
};

template <RealNumber Real>
class SamplingCentres {
  using Tuning = CentresTuning<Real>;

 public:
  /// The event is failure if `sign` is 1, and survival if it is -1. It is certain if `g` is null.
  SamplingCentres(Context<Real>& context, const SharedLimitState<Real>& g, const std::string& name,
                  Verify verify, Real sign)
      : context_(&context), verify_(verify == Verify::proof ? Verify::thorough : verify), sign_(sign) {
    if (!g) {
      points_.emplace_back(Vector<Real>::Zero(context.transform.size()));
      return;
    }
    std::vector<StandardLimitState<Real>> limit_states;
    add_limit_states(context, g, name, DerivativesBy::variables, limit_states);
    std::vector<FormData<Real>> modes;
    const auto of_mode = [&](const SharedLimitState<Real>&, std::size_t i) {
      SearchState<Real> state(limit_states[i]);
      FormAnalysis<Real> analysis(limit_states[i], state, context.options().max_iterations);
      return regions_of_mode(modes.emplace_back(analysis.run(verify_)));
    };
    const auto join = [&](Index needed, const std::vector<Regions>& parts) {
      return at_least(sign > 0 ? needed : count(parts) + 1 - needed, parts);
    };
    for (Region& region : fold_system(g, of_mode, join)) points_.push_back(std::move(region.nearest));
    if (!g->is_system() || sign < 0 || !analysed_) return;
    SystemPlanes<Real> planes(g, limit_states, modes);
    if (verify != Verify::none) planes.look_past_design_points(count(modes));
    for (const JointPoint<Real>& joint : planes.joints) points_.push_back(joint.corner.u);
  }

  /// False if FORM failed on some mode or found nothing, or if a system has too many corners to list.
  [[nodiscard]] bool complete() const { return analysed_ && !pruned_ && !points_.empty(); }
  [[nodiscard]] const std::vector<Vector<Real>>& points() const { return points_; }
  /// Adds a place where the event was met.
  void add(Vector<Real> point) { points_.push_back(std::move(point)); }

  /// One for each point, with a proportion that follows Phi(-|c_k|), plus an even part.
  [[nodiscard]] std::vector<Component<Real>> components() const {
    std::vector<Component<Real>> result;
    for (const Vector<Real>& point : points_) {
      const Real relative = std::exp(normal_log_cdf(-point.norm()) - normal_log_cdf(-distance()));
      result.push_back({point, 1, relative + Tuning::even_proportion / static_cast<Real>(points_.size())});
    }
    return result;
  }

  /// The distance of the nearest point from the origin.
  [[nodiscard]] Real distance() const {
    Real least = points_.empty() ? Tuning::default_beta : infinity<Real>;
    for (const Vector<Real>& point : points_) least = std::min(least, point.norm());
    return least;
  }

  /// The density q, with the components `fitted` if given.
  [[nodiscard]] NormalMixture<Real> density(const std::vector<Component<Real>>& fitted = {}) const {
    const Index n = context_->transform.size();
    const Real wide = std::sqrt(1 + square(std::max(distance(), Tuning::min_beta)) / static_cast<Real>(n));
    const Real max_sd = std::max(Tuning::wide_sd, distance() / Tuning::wide_divisor);
    NormalMixture<Real> mixture;
    mixture.add({{Vector<Real>::Zero(n)}}, Tuning::plain_proportion);
    mixture.add({{Vector<Real>::Zero(n), std::min(wide, max_sd)}}, Tuning::wide_proportion);
    mixture.add(components(), fitted.empty() ? Tuning::centres_proportion : Tuning::centres_beside_fit);
    mixture.add(fitted, Tuning::fitted_proportion);
    return mixture;
  }

 private:
  /// An intersection of half-spaces.
  struct Region {
    std::vector<HalfSpace<Real>> planes;
    Vector<Real> nearest{};
  };
  using Regions = std::vector<Region>;

  /// The regions in which `needed` of the parts are in the event.
  Regions at_least(Index needed, const std::vector<Regions>& parts) {
    const Index spare = count(parts) - needed;
    const Index kept =
        std::clamp(Tuning::max_programs / (needed * (spare + 1)), Tuning::min_corners, Tuning::max_corners);
    std::vector<Regions> with(needed + 1);  // element j: those in which j of the parts so far are
    add_region({}, with[0]);
    for (Index i = 0; i < count(parts); ++i) {
      for (Index j = std::min(needed, i + 1); j >= std::max<Index>(i + 1 - spare, 1); --j) {
        add_intersections(with[j - 1], parts[i], with[j]);
        if (needed > 1) keep_nearest(with[j], kept);
      }
    }
    return with[needed];
  }

  void keep_nearest(Regions& regions, Index kept) {
    if (count(regions) <= kept) return;
    pruned_ = true;
    std::multimap<Real, Region> by_distance;
    for (Region& region : regions) by_distance.emplace(region.nearest.norm(), std::move(region));
    regions.clear();
    for (auto entry = by_distance.begin(); count(regions) < kept; ++entry)
      regions.push_back(std::move(entry->second));
  }

  Regions regions_of_mode(const FormData<Real>& found) {
    Regions regions;
    const auto add_plane_through = [&](const Vector<Real>& u) {
      if (u.norm() > 0) add_region({{u / u.norm(), u.norm()}}, regions);
    };
    if (found.status == Status::ok) {
      add_region({{-sign_ * found.at.normal, sign_ * found.beta}}, regions);
      for (const BasicDesignPoint<Real>& other : found.others) {
        if (sign_ * found.beta > 0) add_plane_through(other.u);
      }
      for (const Vector<Real>& u : found.unlisted) {
        if (sign_ * found.beta > 0) add_plane_through(u);
      }
    } else if (sign_ * found.beta == -infinity<Real>) {
      add_region({}, regions);
    }
    if (found.status == Status::stalled) add_plane_through(found.at.u);  // g may jump there
    analysed_ = analysed_ && (found.status == Status::ok || std::isinf(found.beta));
    return regions;
  }

  void add_intersections(const Regions& first, const Regions& second, Regions& regions) const {
    for (const Region& a : first) {
      for (const Region& b : second) {
        std::vector<HalfSpace<Real>> planes = a.planes;
        planes.insert(planes.end(), b.planes.begin(), b.planes.end());
        add_region(std::move(planes), regions);
      }
    }
  }

  /// Unless the planes have no point in common, or are all but opposite and meet where no probability is
  /// left.
  void add_region(std::vector<HalfSpace<Real>> planes, Regions& regions) const {
    std::optional<Corner<Real>> corner =
        corner_of<Real>(planes, Vector<Real>::Zero(context_->transform.size()));
    if (corner && (planes.size() == 1 || corner->u.norm() <= max_beta<Real>))
      regions.push_back({std::move(planes), std::move(corner->u)});
  }

  Context<Real>* context_;
  Verify verify_;
  Real sign_;
  bool analysed_ = true;
  bool pruned_ = false;
  std::vector<Vector<Real>> points_;
};

}  // namespace invrel::detail
