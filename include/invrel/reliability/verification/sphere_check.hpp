// The design-point check: is there a point of the sphere where G is lower than at a given minimum?
//
// A stationary point may be a saddle or only a local minimum, and beta is then too high: the unsafe side.
// The check is a heuristic: it scans the sphere and descends from the lowest samples, so it proves nothing.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "invrel/reliability/search/sphere_search.hpp"
#include "invrel/reliability/verification/sphere_scan.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct CheckResult {
  Vector<Real> lower;  ///< A point where G is below the threshold, or empty.
  std::vector<Linearisation<Real>> secondary_design_points{};  ///< Other local minima, located roughly.
  bool undefined = false;                                      ///< G was NaN somewhere.
  bool several_modes = false;                                  ///< G is probably the least of several modes.

  [[nodiscard]] bool refuted() const { return lower.size() > 0; }
};

/// The heights that a check compares with, each as G times the sign of beta.
template <RealNumber Real>
struct CheckLevels {
  Real threshold;  ///< At or below this a point refutes the minimum.
  Real origin;     ///< At the origin.
  Real rise;       ///< From the minimum to the origin, if G were linear.
};

template <RealNumber Real>
class SphereCheck {
 public:
  SphereCheck(StandardLimitState<Real>& limit_state, const Vector<Real>& minimum, Real beta,
              CheckLevels<Real> levels)
      : limit_state_(&limit_state),
        minimum_(minimum * (std::abs(beta) / minimum.norm())),
        beta_(beta),
        levels_(levels) {}

  /// It also descends from the directions `starts`.
  CheckResult<Real> run(Verify verify, std::span<const Vector<Real>> starts = {}) {
    const bool thorough = verify == Verify::thorough;
    SphereScan<Real> scan(*limit_state_, minimum_, beta_, thorough ? thorough_circles : 0);
    result_.undefined = scan.undefined();
    const Vector<Real> first_shortfall = shortfall(scan);  // Taken now, as descents refit the surrogate.
    for (const SpherePoint<Real>& local_minimum :
         scan.local_minima(levels_.threshold, levels_.origin, thorough ? 16 : 4)) {
      // For a linear G, G(-u*) = 2 G(0). A minimum above 1.5 G(0) seldom descends to 0, so only `thorough`
      // tries it.
      const bool too_high = local_minimum.height - levels_.threshold >
                            Real(1.5) * std::max(levels_.origin - levels_.threshold, levels_.rise);
      if ((thorough || !too_high) && refutes(local_minimum)) return result_;
    }
    if (follow_shortfalls(scan, first_shortfall)) return result_;
    for (const Vector<Real>& start : starts) {
      if (refutes(sample_towards(start))) return result_;
    }
    for (Index k = 0; thorough && scan.dimension() > 1 && k < std::min<Index>(8 + 4 * scan.dimension(), 48);
         ++k) {
      if (refutes(sample_towards(random_direction(k)))) break;
    }
    return result_;
  }

 private:
  [[nodiscard]] Real sign() const { return sign_of(beta_); }

  /// Pseudo-random direction k. They come in opposite pairs.
  [[nodiscard]] Vector<Real> random_direction(Index k) const {
    std::vector<Index> axes;
    limit_state_->active_axes(axes);
    Vector<Real> direction = Vector<Real>::Zero(minimum_.size());
    for (const Index i : axes) direction[i] = (k % 2 == 0 ? 1 : -1) * scatter<Real>(1000 + k / 2, i);
    return direction;
  }

  SpherePoint<Real> sample_towards(const Vector<Real>& direction) {
    SpherePoint<Real> sample{0, direction * (std::abs(beta_) / length(direction))};
    sample.height =
        std::isfinite(sample.u.sum()) ? sign() * limit_state_->value(sample.u) : not_a_number<Real>;
    return sample;
  }

  /// The height at u of the linear G that is least on the sphere at the minimum, and agrees at the origin.
  [[nodiscard]] Real plane(const Vector<Real>& u) const {
    return levels_.threshold + (levels_.origin - levels_.threshold) * (1 - u.dot(minimum_) / square(beta_));
  }

  /// The height that the surrogate, or else the planes at the minima found so far, give to u.
  Real predicted_height(const Vector<Real>& u) {
    const SurrogateScope<Real> scope({limit_state_, 1});
    if (limit_state_->on_surrogate() && result_.secondary_design_points.empty())
      return sign() * limit_state_->value(u);
    return lowest_plane(u);
  }

  [[nodiscard]] Real lowest_plane(const Vector<Real>& u) const {
    Real height = plane(u);
    for (const Linearisation<Real>& secondary : result_.secondary_design_points)
      height = std::min(height,
                        sign() * (secondary.value + secondary.norm * secondary.normal.dot(u - secondary.u)));
    return height;
  }

  Vector<Real> shortfall(SphereScan<Real>& scan) {
    return scan.shortfall([&](const Vector<Real>& u) { return predicted_height(u); });
  }

  /// A second mode that depends on many variables lowers G a little on each axis. Samples the direction of
  /// those shortfalls, and descends if G is low there.
  bool follow_shortfall(const Vector<Real>& shortfall) {
    if (!(length(shortfall) > (levels_.origin - levels_.threshold) / 10)) return false;
    const SpherePoint<Real> sample = sample_towards(shortfall);
    return sample.height - levels_.threshold < (lowest_plane(sample.u) - levels_.threshold) / 2 &&
           refutes(sample);
  }

  /// Each secondary design point explains part of the shortfall. What is left may lead to one more.
  bool follow_shortfalls(SphereScan<Real>& scan, const Vector<Real>& first) {
    if (follow_shortfall(first)) return true;
    for (std::size_t round = 0, known = 0; round < 4 && known < result_.secondary_design_points.size();
         ++round) {
      known = result_.secondary_design_points.size();
      if (follow_shortfall(shortfall(scan))) return true;
    }
    return false;
  }

  /// Descends on the surrogate, if that predicts the value at `start`. True if it ends at the known minimum.
  /// The state is left where the descent of G itself should begin.
  bool surrogate_returns_to_minimum(const SpherePoint<Real>& start, const DescentStop<Real>& stop) {
    if (!limit_state_->has_surrogate()) return false;
    const SurrogateScope<Real> scope({limit_state_, 1});
    const Real error = sign() * limit_state_->value(start.u) - start.height;
    if (!(std::abs(error) < (start.height - levels_.threshold) / 100)) return false;
    const bool converged =
        minimise_on_sphere(*limit_state_, *state_, beta_, stop) == DescentStatus::converged;
    const Vector<Real> end = converged ? state_->at.u : start.u;
    const bool back =
        converged && !is_beyond_surface(sign(), state_->at.value) && same_design_point(end, minimum_);
    state_->start_from(end);
    return back;
  }

  /// Descends from `start`. True if it reaches the threshold.
  bool refutes(const SpherePoint<Real>& start) {
    if (start.height <= levels_.threshold) result_.lower = start.u;
    if (result_.refuted() || !std::isfinite(start.height)) return result_.refuted();
    if (!state_) state_.emplace(*limit_state_);
    state_->start_from(start.u);
    // The forcing is relative to |G|, which says how far the threshold is only if the threshold is zero.
    const Real forcing = std::abs(levels_.threshold) < levels_.rise / 1000 ? Real(0.05) : 0;
    const DescentStop<Real> stop{.forcing = forcing, .known = &minimum_};
    if (surrogate_returns_to_minimum(start, stop) ||
        minimise_on_sphere(*limit_state_, *state_, beta_, stop) == DescentStatus::undefined)
      return false;
    const Linearisation<Real>& end = state_->at;
    if (sign() * end.value <= levels_.threshold) result_.lower = end.u;
    const auto same = [&](const Vector<Real>& u) { return same_design_point(u, end.u, Located::roughly); };
    if (end.norm > 0 && !same(minimum_) &&
        std::ranges::none_of(result_.secondary_design_points,
                             [&](const Linearisation<Real>& secondary) { return same(secondary.u); })) {
      result_.secondary_design_points.push_back(end);
    }
    return result_.refuted();
  }

  StandardLimitState<Real>* limit_state_;
  Vector<Real> minimum_;
  Real beta_;
  CheckLevels<Real> levels_;
  std::optional<SearchState<Real>> state_;
  CheckResult<Real> result_;
};

}  // namespace invrel::detail
