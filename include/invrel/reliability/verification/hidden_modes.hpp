// Finds a mode that g = min(g_1, g_2, ...) hides. Only signs are trusted, so the modes' units do not matter.
//
// A mode in large units shows only where it fails, which on the sphere may be a tiny cap. But of two planes,
// the nearer one cuts some half-axis first: their unit normals cannot differ in every element the same way.
// So each half-axis is probed just short of where the known modes cut it. A failure there is either the
// curvature of the one known mode, or a new mode, which is followed to its design point from its failing
// side. A mode that two known ones hide between them cuts off their ridge, which is probed likewise.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

#include "invrel/numerics/approximation/power_law.hpp"
#include "invrel/reliability/search/hlrf.hpp"
#include "invrel/reliability/verification/plausible_range.hpp"
#include "invrel/reliability/verification/ray_walk.hpp"
#include "invrel/reliability/verification/sphere_check.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct HiddenModeTuning {
  /// A plane at beta cuts some axis within beta sqrt(n). Rays are `reach_factor` times as long, for modes
  /// that are curved in u, and within the range of a double's probabilities. Shorter rays miss modes.
  static constexpr Real reach_factor = 2;
  static constexpr Real max_reach = 37;
  /// A probe stops at this fraction of the known crossing. Lower misses a mode nearly parallel to a known
  /// one; higher takes more curvature for a new mode.
  static constexpr Real short_of_crossing = Real(0.97);
  /// Further rays start at this fraction of the design point. Less shows little that the origin does not.
  static constexpr Real beside = Real(0.8);
  /// Curvature explains a failure only if the known plane gives this share of the fall to it, or of the fall
  /// over the `first_part` of the way. A lower share takes a steeper mode for the known one.
  static constexpr Real min_explained = Real(0.5);
  static constexpr Real first_part = Real(0.05);
  /// Five values lie on one smooth curve if they fit it to this fraction of their range. Lower spends
  /// gradients on curvature; higher takes a kink for it.
  static constexpr Real smoothness = Real(0.005);
  /// The same for the value near the origin, where a curve through the others errs less than half as much.
  static constexpr Real early_smoothness = Real(0.002);
  /// A mode is followed this far beyond its predicted surface, in u. Less lands on the side that is masked.
  static constexpr Real overshoot = Real(0.05);
  /// It is located once a value agrees with its plane to a third of its distance from the sphere, within
  /// these limits. Tighter costs gradients; looser misses a mode that is only just nearer.
  static constexpr Real min_agreement = Real(0.002);
  static constexpr Real max_agreement = Real(0.1);
  /// Modes more than this beyond the sphere hide no other at their ridges: at beta = 3 they have a
  /// ten-thousandth of its probability.
  static constexpr Real near_margin = 2;
  /// Limits on the work, which only a rippled G meets: steps along one mode, halvings of a step, modes on one
  /// ray, gradients in all, ridges, and axes.
  static constexpr int max_steps = 6;
  static constexpr int max_halvings = 4;
  static constexpr int max_modes_on_ray = 3;
  static constexpr int max_gradients = 40;
  static constexpr int max_ridges = 40;
  static constexpr std::size_t max_axes = 500;
};

template <RealNumber Real>
class HiddenModeCheck {
  using Tuning = HiddenModeTuning<Real>;

 public:
  /// The claim is that the height is positive on the sphere of `radius`, next to which `main` lies.
  /// `one_mode` says that g is the same smooth mode there as at the origin, where it is `origin`.
  HiddenModeCheck(StandardLimitState<Real>& limit_state, Height<Real> height, Real radius, Real origin,
                  bool one_mode)
      : g_(&limit_state), height_(height), radius_(radius), origin_(origin), one_mode_(one_mode) {}

  /// `result` has the design points that the scan found, and gets those that this finds.
  void run(const Linearisation<Real>& main, Verify verify, CheckResult<Real>& result) {
    result_ = &result;
    thorough_ = verify == Verify::thorough;
    const ProbeScope<Real> probing(g_->context().runner);
    modes_.push_back({g_->tangent_plane(main), main});
    for (const Linearisation<Real>& point : result.secondary_design_points)
      modes_.push_back({g_->tangent_plane(point), point});
    const std::vector<Ray> axes = half_axes();
    examine(axes);
    examine_beside_design_point(axes);
    examine_ridges();
    if (!result.refuted()) result.several_modes = shows_several_modes();
  }

 private:
  struct Mode {
    StandardLimitState<Real> plane;  ///< Linear in x.
    Linearisation<Real> at;          ///< At or near its design point.
  };
  struct Ray {
    Vector<Real> direction;  ///< Of unit length.
    Real reach;
    Index slot = -1;       ///< Of the variable that it moves, if it is an axis through the origin.
    Vector<Real> start{};  ///< Inside the sphere; empty for the origin.

    [[nodiscard]] Vector<Real> at(Real r) const {
      return start.size() > 0 ? Vector<Real>(start + r * direction) : Vector<Real>(r * direction);
    }
    /// The r at which it leaves the sphere.
    [[nodiscard]] Real exit(Real radius) const {
      if (start.size() == 0) return radius;
      const Real along = start.dot(direction);
      return std::sqrt(square(along) + square(radius) - start.squaredNorm()) - along;
    }
  };

  [[nodiscard]] Transform<Real>& transform() const { return g_->context().transform; }
  Real height_at(const Vector<Real>& u) { return height_(g_->value(u)); }
  /// The distance of a mode's plane from the origin.
  [[nodiscard]] Real distance(const Linearisation<Real>& at) const {
    return height_(at.value) / at.norm - height_.sign * at.normal.dot(at.u);
  }

  Real known_height(const Vector<Real>& u) {
    Real least = infinity<Real>;
    for (Mode& mode : modes_) least = std::min(least, height_(mode.plane.value(u)));
    return least;
  }

  /// The axes are those of the variables themselves, so that a probe moves only one where it can. Their ends
  /// depend on a whole number of radii, so that the modes of a Simulation share those runs.
  [[gnu::cold]] std::vector<Ray> half_axes() {
    std::vector<Index> axes;
    g_->active_axes(axes);
    axes.resize(std::min(axes.size(), Tuning::max_axes));
    const Real reach = Tuning::reach_factor * std::ceil(radius_) * std::sqrt(static_cast<Real>(axes.size()));
    range_.emplace(transform(), radius_, std::min(reach, Tuning::max_reach));
    std::vector<Ray> rays;
    for (const Index i : axes) {
      Vector<Real> direction = Vector<Real>::Zero(g_->size());
      direction[i] = 1;
      const bool alone = transform().copula().isolate(i, direction.data());
      direction.normalize();
      const Index slot = alone ? transform().model().variables[i].slot : -1;
      rays.push_back({direction, range_->reach(direction), slot});
      rays.push_back({-direction, range_->reach(-direction), slot});
    }
    return rays;
  }

  /// Just short of where `predicted` reaches zero on the ray, but outside the sphere; or else its end.
  template <std::invocable<const Vector<Real>&> Predicted>
  Real short_of_zero(const Ray& ray, Real end, const Predicted& predicted) const {
    const Real exit = ray.exit(radius_);
    if (end <= exit || !(predicted(ray.at(end)) <= 0)) return end;
    constexpr Real precision = Real(1.005);  // well below the margin that the probe leaves
    Real safe = exit;
    while (end > precision * safe) {
      const Real middle = std::sqrt(safe * end);
      (predicted(ray.at(middle)) > 0 ? safe : end) = middle;
    }
    return std::max(exit, Tuning::short_of_crossing * safe);
  }
  Real probe_radius(const Ray& ray) {
    return short_of_zero(ray, ray.reach, [&](const Vector<Real>& u) { return known_height(u); });
  }

  /// Their first probes go out as one batch.
  void examine(const std::vector<Ray>& rays) {
    for (const Ray& ray : rays) {
      if (!result_->refuted() && g_->batches()) g_->prefetch_value(ray.at(probe_radius(ray)));
    }
    for (const Ray& ray : rays) {
      if (!result_->refuted()) examine(ray);
    }
  }

  void examine(const Ray& ray) {
    Real r = probe_radius(ray);
    for (int k = 0; k < Tuning::max_modes_on_ray; ++k) {
      const std::optional<Vector<Real>> failure = probe(ray, r);
      if (!failure || refutes(*failure)) return;
      std::optional<Mode> found = linearise(*failure);
      if (!found) return;
      StandardLimitState<Real> first_plane = found->plane;
      follow(std::move(*found));
      const Real nearer = short_of_zero(ray, r, [&](const Vector<Real>& u) {
        return std::min(known_height(u), height_(first_plane.value(u)));
      });
      if (result_->refuted() || !(nearer < std::exchange(r, nearer))) return;
    }
  }

  /// A failure on the ray, out to r, that no known mode explains.
  std::optional<Vector<Real>> probe(const Ray& ray, Real r) {
    const Real exit = ray.exit(radius_);
    Real value = g_->value(ray.at(r));
    if (std::isnan(value) && r > exit) value = g_->value(ray.at(r = (r + exit) / 2));
    const Vector<Real> u = ray.at(r);
    if (height_(value) <= 0) return r > exit && is_curvature(ray, r, value) ? std::nullopt : std::optional(u);
    if (ray.start.size() > 0) return std::nullopt;
    // Where G should fall and has risen, a pole may lie between.
    const bool risen = height_(value) > height_(origin_) + 2 * modes_.front().at.value_error &&
                       known_height(u) < known_height(Vector<Real>::Zero(u.size()));
    if (!risen && !(thorough_ && std::isfinite(value))) return std::nullopt;
    return RayWalk<Real>(*g_, height_, ray.direction, origin_, &modes_.front().plane)
        .run(r, value, false, infinity<Real>);
  }

  /// Whether G is one smooth curve from the origin to r, and so belongs to the known mode all the way. One
  /// value lies near the origin, since a mode that takes over there is smooth everywhere else.
  bool is_curvature(const Ray& ray, Real r, Real value) {
    if (!one_mode_ || ray.slot < 0) return false;
    std::array<CurvePoint<Real>, 5> points{};
    constexpr std::array fractions{Real(0), Real(0.5), Real(1), Real(0.8), Tuning::first_part};
    for (const Real fraction : fractions) {
      if (fraction != 0 && fraction != 1) g_->prefetch_value(ray.at(fraction * r));
    }
    for (std::size_t k = 0; const Real fraction : fractions) {
      const Vector<Real> u = ray.at(fraction * r);
      const Real seen = fraction == 0 ? origin_ : fraction == 1 ? value : g_->value(u);
      if (!transform().map(u) || (height_(seen) <= 0 && u.norm() <= radius_)) return false;
      points[k++] = {transform().values()[ray.slot], seen};
    }
    const Real range = std::abs(origin_ - value);
    const Real blur = 2 * modes_.front().at.value_error;
    return fits_simple_curve(points,
                             {Tuning::smoothness * range + blur, Tuning::early_smoothness * range + blur}) &&
           starts_as_known_mode(ray, r, value, points.back().y);
  }

  /// A smooth curve may yet belong to another mode, which takes over next to the origin. Its slope there
  /// tells.
  bool starts_as_known_mode(const Ray& ray, Real r, Real value, Real early_value) {
    StandardLimitState<Real>& plane = modes_.front().plane;
    const auto known_fall = [&](Real to) {
      return height_.sign * (plane.value(ray.at(0)) - plane.value(ray.at(to)));
    };
    const Real whole_fall = std::abs(origin_ - value);
    if (known_fall(r) >= Tuning::min_explained * whole_fall) return true;
    const Real unexplained =
        height_(origin_) - height_(early_value) - known_fall(Tuning::first_part * r) / Tuning::min_explained;
    // A parabola from its vertex falls by the square of that part; twice as much is allowed.
    return unexplained < 2 * square(Tuning::first_part) * whole_fall;
  }

  /// Notes a failure that lies on the sphere or inside it.
  bool refutes(const Vector<Real>& failure) {
    constexpr Real rounding = 16 * epsilon<Real>;
    const Real excess = failure.norm() / radius_ - 1;
    // Only a point of the sphere refutes a minimum on it, which has a threshold of its own.
    if (excess < rounding && (height_.threshold == 0 || excess > -rounding)) result_->lower = failure;
    return result_->refuted();
  }

  std::optional<Mode> linearise(const Vector<Real>& u) {
    if (++gradients_ > Tuning::max_gradients) return std::nullopt;
    StandardLimitState<Real> rough = g_->with_long_steps();
    Linearisation<Real> at = rough.make_linearisation();
    at.u = u;
    if (!rough.linearise(at) || !(at.norm > 0)) return std::nullopt;
    return Mode{rough.tangent_plane(at), std::move(at)};
  }

  /// Moves mode.at to the design point of its plane, which takes no call.
  bool locate(Mode& mode) const {
    SearchState<Real> state(mode.plane);
    state.start_from(mode.at.u);
    if (height_.threshold != 0) {
      minimise_on_sphere(mode.plane, state, height_.sign * radius_);
    } else {
      DesignPointContext<Real> search{mode.plane, state, origin_, HlrfTuning<Real>::surrogate_iterations};
      if (mode.plane.linearise(state.at)) solve_hlrf(search);
    }
    if (!(state.at.norm > 0 && std::isfinite(state.at.value))) return false;
    mode.at = std::move(state.at);
    return true;
  }

  /// HL-RF that stays beyond the surface, where the mode is sure to show. It adds the mode to the known ones.
  [[gnu::cold]] void follow(Mode mode) {
    for (int step = 0; step < Tuning::max_steps; ++step) {
      const Linearisation<Real> failure = mode.at;
      if (!locate(mode)) return;
      const Real beta = distance(mode.at);
      const Vector<Real> direction = -height_.sign * mode.at.normal;
      if (beta > std::max(radius_, range_->reach(direction))) break;
      Vector<Real> u = (beta < radius_ ? radius_ : beta + Tuning::overshoot) * direction;
      Real height = height_at(u);
      if (height <= 0 && refutes(u)) return;
      if (std::abs(height - height_(mode.plane.value(u))) < agreement(beta, failure.u, u) * mode.at.norm)
        break;
      if (lies_on_known_mode(u, height)) break;
      if (!(height <= 0)) height = step_back(failure, u);
      if (!(height <= 0)) break;
      if (refutes(u)) return;
      std::optional<Mode> next = step + 1 < Tuning::max_steps ? linearise(u) : std::nullopt;
      if (!next) break;
      mode = std::move(*next);
    }
    // A plane that cuts the sphere where g is safe is a poor one, and would only shorten the probes.
    if (distance(mode.at) > radius_ - Tuning::overshoot) add(std::move(mode));
  }

  /// How well a value at u must agree with the plane from `from`, whose index is `beta`. After a long step
  /// the errors of two curvatures may cancel, which matters for a mode next to the sphere.
  [[nodiscard]] Real agreement(Real beta, const Vector<Real>& from, const Vector<Real>& u) const {
    const Real third = (beta - radius_) / 3;
    if (third >= Tuning::max_agreement) return Tuning::max_agreement;
    return std::max(Tuning::min_agreement, same_design_point(from, u, Located::roughly) ? third : 0);
  }

  /// The plane in x has led to safety. Tries the plane in u at the last `failure`, which suits products
  /// better, and then shorter steps. Returns the height at the u that it leaves.
  Real step_back(const Linearisation<Real>& failure, Vector<Real>& u) {
    u = -height_.sign * std::max(radius_, distance(failure) + Tuning::overshoot) * failure.normal;
    if (u.norm() > range_->reach(u.normalized())) u = (u + failure.u) / 2;
    Real height = height_at(u);
    for (int k = 0; k < Tuning::max_halvings && !(height <= 0); ++k)
      height = height_at(u = (u + failure.u) / 2);
    return height;
  }

  bool lies_on_known_mode(const Vector<Real>& u, Real height) {
    return height <= 0 && std::ranges::any_of(modes_, [&](Mode& known) {
             return std::abs(height - height_(known.plane.value(u))) < Tuning::min_agreement * known.at.norm;
           });
  }

  void add(Mode mode) {
    const auto same = [&](const Mode& known) {
      return same_design_point(known.at.normal, mode.at.normal, Located::roughly);
    };
    if (distance(mode.at) > radius_ && std::ranges::none_of(modes_, same))
      result_->secondary_design_points.push_back(mode.at);
    modes_.push_back(std::move(mode));
  }

  /// The plausible range may end an axis before a hidden mode cuts it. Such a mode that also shares a
  /// variable with the known one shows sooner on the same axis through a point next to the design point.
  [[gnu::cold]] void examine_beside_design_point(const std::vector<Ray>& axes) {
    const Vector<Real> start = Tuning::beside * radius_ * modes_.front().at.u.normalized();
    const Real at_origin = known_height(Vector<Real>::Zero(start.size()));
    const Real blur = 2 * modes_.front().at.value_error;
    std::vector<Ray> rays;
    for (const Ray& axis : axes) {
      const Vector<Real> end = axis.at(axis.reach);
      // A variable that g reads and no known mode feels is itself a sign of another mode.
      const bool unfelt = std::abs(known_height(end) - at_origin) <= blur;
      const bool suspect = thorough_ || !one_mode_ || modes_.size() > 1 || unfelt;
      if (suspect && known_height(end) > 0 && known_height(end) <= at_origin + blur)
        rays.push_back({axis.direction, axis.reach - start.dot(axis.direction), -1, start});
    }
    examine(rays);
  }

  /// The ray through the nearest point at which both modes fail, unless that is the design point of one.
  [[nodiscard]] std::optional<Ray> ridge(const Linearisation<Real>& a, const Linearisation<Real>& b) const {
    const Real cosine = a.normal.dot(b.normal);
    const Real along_a = distance(a) - cosine * distance(b);
    const Real along_b = distance(b) - cosine * distance(a);
    if (std::max(distance(a), distance(b)) > radius_ + Tuning::near_margin || !(along_a > 0 && along_b > 0) ||
        same_design_point(a.normal, b.normal) || same_design_point<Real>(a.normal, -b.normal))
      return std::nullopt;
    const Vector<Real> direction = -height_.sign * (along_a * a.normal + along_b * b.normal).normalized();
    return Ray{direction, range_->reach(direction)};
  }

  void examine_ridges() {
    int ridges = 0;
    for (std::size_t k = 1; k < modes_.size(); ++k) {
      for (std::size_t j = 0; j < k && ridges < Tuning::max_ridges && !result_->refuted(); ++j) {
        const std::optional<Ray> ray = ridge(modes_[j].at, modes_[k].at);
        ridges += ray.has_value();
        if (ray) examine(*ray);
      }
    }
  }

  /// Between two design points, the least of two modes rises to where their planes meet, and a smooth G about
  /// half as high. Gradients that differ a hundredfold need no such test.
  bool shows_several_modes() {
    if (result_->secondary_design_points.empty()) return false;
    constexpr Real other_units = 100;
    constexpr Real peak_tolerance = Real(0.15);
    const Linearisation<Real>& a = modes_.front().at;
    for (const Linearisation<Real>& b : result_->secondary_design_points) {
      if (b.norm > other_units * a.norm || a.norm > other_units * b.norm) return true;
    }
    const Linearisation<Real>& b = result_->secondary_design_points.front();
    StandardLimitState<Real>& first = modes_.front().plane;
    StandardLimitState<Real> second = g_->tangent_plane(b);
    const Real gap_at_a = second.value(a.u) - a.value;
    const Real gap_at_b = first.value(b.u) - b.value;
    if (!(height_.sign * gap_at_a > 0 && height_.sign * gap_at_b > 0)) return false;
    const Real t = gap_at_a / (gap_at_a + gap_at_b);
    const Vector<Real> u = a.u + t * (b.u - a.u);
    const Real peak = std::min(height_(first.value(u)), height_(second.value(u)));
    return std::abs(height_at(u) - peak) <
           peak_tolerance * (peak - height_(a.value + t * (b.value - a.value)));
  }

  StandardLimitState<Real>* g_;
  Height<Real> height_;
  Real radius_;
  Real origin_;
  bool one_mode_;
  bool thorough_ = false;
  std::optional<PlausibleRange<Real>> range_;
  std::vector<Mode> modes_;
  CheckResult<Real>* result_ = nullptr;
  int gradients_ = 0;
};

}  // namespace invrel::detail
