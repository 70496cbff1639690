// Samples G on great circles through one point of a sphere, its pole, to find starts for descents.
//
// There is a circle through each axis that G depends on, and one through a diagonal. In many dimensions
// the less important axes share circles, so that the cost is bounded.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <span>
#include <utility>
#include <vector>

#include "invrel/numerics/probability/scatter.hpp"
#include "invrel/reliability/evaluation/standard_limit_state.hpp"
#include "invrel/reliability/search/search_state.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct SpherePoint {
  Real height;  ///< G times the sign of beta, so that lower is nearer to the limit state.
  Vector<Real> u;
};

/// The further circles of Verify::thorough. Each costs about five values.
inline constexpr Index thorough_circles = 16;

template <RealNumber Real>
class SphereScan {
 public:
  /// Takes the values on the sphere of signed radius beta. `extra_circles` go in pseudo-random directions.
  SphereScan(StandardLimitState<Real>& limit_state, const Vector<Real>& through, Real beta,
             Index extra_circles = 0)
      : limit_state_(&limit_state),
        pole_(through.normalized()),
        u_(through.size()),
        radius_(std::abs(beta)),
        sign_(sign_of(beta)) {
    choose_circles(extra_circles);
    heights_.resize(count(angles_), count(circles_));
    const bool separable = limit_state.separable() && dimension() > 2;
    std::vector<std::pair<Index, Index>> pending;  // An angle and a circle.
    pending.reserve(heights_.size());
    for (Index c = 0; c < count(circles_); ++c) {
      for (Index k = 0; k < count(angles_); ++k) {
        if (k == opposite() ? c == 0 : !(separable && moves_one_axis(c))) pending.emplace_back(k, c);
      }
    }
    for (Index k = 0; separable && k < count(angles_); ++k) {
      if (k != opposite()) sample_single_axes(k);
    }
    const Vector<Real> values = limit_state.values(count(pending), [&](Index i) -> const Vector<Real>& {
      return locate(pending[i].first, pending[i].second);
    });
    for (Index i = 0; i < values.size(); ++i)
      heights_(pending[i].first, pending[i].second) = sign_ * values[i];
    heights_.row(opposite()).setConstant(Real(heights_(opposite(), 0)));  // where all circles meet
    undefined_ = std::isnan(heights_.cwiseAbs().sum());
  }

  [[nodiscard]] Index dimension() const { return count(axes_); }
  /// Whether G was NaN somewhere.
  [[nodiscard]] bool undefined() const { return undefined_; }
  [[nodiscard]] bool all_equal(Real height) const { return (heights_.array() == height).all(); }

  /// Whether `holds(u, height)` at every point.
  template <std::predicate<const Vector<Real>&, Real> Holds>
  bool all_of(const Holds& holds) {
    for (Index c = 0; c < heights_.cols(); ++c) {
      for (Index k = 0; k < heights_.rows(); ++k) {
        if (!holds(locate(k, c), heights_(k, c))) return false;
      }
    }
    return true;
  }

  /// The lowest places that do not belong to the basin of the pole, lowest first: local minima along a
  /// circle, and points well below the linear G that has the heights `pole` at the pole and `origin` at 0.
  std::vector<SpherePoint<Real>> local_minima(Real pole, Real origin, Index max_count) {
    std::vector<SpherePoint<Real>> found;
    for (Index c = 0; c < heights_.cols(); ++c) {
      for (Index k = 0, last = heights_.rows() - 1; k <= last; ++k) {
        const Real height = heights_(k, c);
        const Real before = k == 0 ? pole : heights_(k - 1, c);
        const Real after = k == last ? pole : heights_(k + 1, c);
        const bool local_minimum = !(height >= before) && !(height > after);
        const bool below_plane = k > 0 && height - pole < (origin - pole) * angles_[k].versine / 4;
        if (std::isnan(height) || !(local_minimum || below_plane || height <= pole)) continue;
        locate(k, c);
        keep(found, {height, u_}, max_count);
        if (k > 0 && std::isnan(before)) keep(found, towards_edge(k, k - 1, c), max_count);
        if (k < last && std::isnan(after)) keep(found, towards_edge(k, k + 1, c), max_count);
      }
    }
    return found;
  }

  /// Where another mode may lie between the axes: the sum of the unit vectors at a right angle on each
  /// axis's circle, each times the amount by which the height there is below `predicted`.
  template <std::invocable<const Vector<Real>&> Predicted>
  Vector<Real> shortfall(Predicted predicted) {
    Vector<Real> direction = Vector<Real>::Zero(pole_.size());
    for (Index k = 0; k < heights_.rows() && dimension() > 2; ++k) {
      for (Index c = 0; c < heights_.cols() && angles_[k].cos == 0; ++c) {
        if (circles_[c].spacing != 0) continue;
        locate(k, c);
        const Real deficit = predicted(u_) - heights_(k, c);
        if (deficit > 0 && std::isfinite(deficit)) direction += deficit / radius_ * u_;
      }
    }
    return direction;
  }

 private:
  struct Angle {
    Real cos, sin, versine;  ///< The versine is 1 - cos.
  };
  /// Through axis `first` if `spacing` is 0; else through a random sum of the axes first + j spacing.
  struct Circle {
    Index first;
    Index spacing;
  };

  /// The angles from the pole: a small one, which reveals a saddle, and more in few dimensions.
  static std::span<const Angle> angles_for(Index dimension) {
    constexpr auto at = [](double cos, double sin) { return Angle{Real(cos), Real(sin), Real(1 - cos)}; };
    constexpr double half = std::numbers::sqrt2 / 2;
    constexpr double third = std::numbers::sqrt3 / 2;
    constexpr Angle close = at(0.99, 0.14106735979665885);
    static constexpr std::array line{at(-1, 0)};
    static constexpr std::array plane{close,           at(third, .5),  at(.5, third),  at(0, 1),
                                      at(-.5, third),  at(-third, .5), at(-1, 0),      at(-third, -.5),
                                      at(-.5, -third), at(0, -1),      at(.5, -third), at(third, -.5)};
    static constexpr std::array space{close,     at(half, half),   at(0, 1),  at(-half, half),
                                      at(-1, 0), at(-half, -half), at(0, -1), at(half, -half)};
    static constexpr std::array many{close, at(half, half), at(0, 1), at(-1, 0), at(0, -1), at(half, -half)};
    if (dimension <= 2) return dimension == 2 ? std::span<const Angle>(plane) : line;
    return dimension == 3 ? std::span<const Angle>(space) : many;
  }
  [[nodiscard]] Index opposite() const { return count(angles_) / 2; }

  void choose_circles(Index extra) {
    axes_.reserve(pole_.size());
    limit_state_->active_axes(axes_);
    if (axes_.empty()) axes_.push_back(0);
    const Index n = dimension();
    angles_ = angles_for(n);
    if (n <= 2) {
      Real within = 0;  // a pole that no search has placed may stand outside the plane
      for (const Index i : axes_) within += square(pole_[i]);
      if (within < Real(0.99)) {
        pole_.setZero();
        for (const Index i : axes_) pole_[i] = 1 / std::sqrt(static_cast<Real>(n));
      }
      circles_.push_back({std::abs(pole_[axes_.front()]) < std::abs(pole_[axes_.back()]) ? 0 : n - 1, 0});
      return;
    }
    const Index max_axes = n > 200 ? 16 : limit_state_->batches() ? 24 : 200;
    const Index single_axes = std::min(n, max_axes);
    const Index groups = std::min<Index>(n - single_axes, 8);
    if (single_axes < n) {
      std::ranges::stable_sort(axes_,
                               [&](Index a, Index b) { return std::abs(pole_[a]) > std::abs(pole_[b]); });
    }
    circles_.reserve(single_axes + groups + 1 + extra);
    for (Index k = 0; k < single_axes; ++k) {
      if (1 - square(pole_[axes_[k]]) > std::sqrt(epsilon<Real>)) circles_.push_back({k, 0});
    }
    for (Index k = 0; k < groups; ++k) circles_.push_back({single_axes + k, groups});
    for (Index k = 0; k <= extra; ++k) circles_.push_back({0, 1});
  }

  /// At angle k, these circles differ from one common point in their own axis only, so only that axis is
  /// mapped from u to x again.
  void sample_single_axes(Index k) {
    u_ = radius_ * angles_[k].cos * pole_;
    const bool mapped = limit_state_->context().transform.map(u_);
    for (Index c = 0; c < count(circles_); ++c) {
      if (!moves_one_axis(c)) continue;
      const Index axis = axes_[circles_[c].first];
      heights_(k, c) = sign_ * (mapped ? limit_state_->value_aside(axis, on_axis(k, axis))
                                       : limit_state_->value(locate(k, c)));
    }
  }

  /// The other elements shrink by the cosine; the axis takes the rest. A right angle is the axis itself.
  [[nodiscard]] Real on_axis(Index k, Index axis) const {
    const Angle angle = angles_[k];
    return std::copysign(radius_ * std::sqrt(square(angle.sin) + square(angle.cos * pole_[axis])),
                         angle.sin * sign_of(pole_[axis]));
  }

  [[nodiscard]] bool moves_one_axis(Index c) const {
    return dimension() > 2 && circles_[c].spacing == 0 &&
           std::abs(pole_[axes_[circles_[c].first]]) < Real(0.5);
  }

  /// Sets u_ to point k of circle c.
  const Vector<Real>& locate(Index k, Index c) {
    const Angle angle = angles_[k];
    const Index axis = axes_[circles_[c].first];
    if (k == opposite()) {
      u_ = -radius_ * pole_;
    } else if (moves_one_axis(c)) {
      u_ = radius_ * angle.cos * pole_;
      u_[axis] = on_axis(k, axis);
    } else {
      if (std::exchange(tangent_circle_, c) != c) find_tangent(c);
      u_ = radius_ * angle.cos * pole_ + radius_ * angle.sin * tangent_;
    }
    return u_;
  }

  void find_tangent(Index c) {
    const Circle circle = circles_[c];
    tangent_.setZero(pole_.size());
    tangent_[axes_[circle.first]] = 1;
    for (Index j = circle.first; circle.spacing > 0 && j < dimension(); j += circle.spacing)
      tangent_[axes_[j]] = scatter_apart<Real>(c + 1, j);
    tangent_ -= tangent_.dot(pole_) * pole_;
    tangent_ /= tangent_.norm();
  }

  /// G may fall steeply at the edge of its domain, as a logarithm does. Bisects towards that edge.
  SpherePoint<Real> towards_edge(Index inside, Index outside, Index c) {
    locate(outside, c);
    Vector<Real> edge = u_;
    locate(inside, c);
    SpherePoint<Real> lowest{heights_(inside, c), u_};
    for (int halving = 0; halving < 24 && lowest.height > 0; ++halving) {
      u_ = radius_ * (lowest.u + edge).normalized();
      const Real height = sign_ * limit_state_->value(u_);
      if (height >= lowest.height) break;
      (std::isnan(height) ? edge : lowest.u) = u_;
      if (!std::isnan(height)) lowest.height = height;
    }
    return lowest;
  }

  /// Of two samples close together, only the lower stays.
  void keep(std::vector<SpherePoint<Real>>& found, SpherePoint<Real> sample, Index max_count) const {
    const auto is_close = [&](const SpherePoint<Real>& other) {
      return (other.u - sample.u).norm() < Real(0.6) * radius_;
    };
    for (const SpherePoint<Real>& other : found) {
      if (is_close(other) && other.height <= sample.height) return;
    }
    std::erase_if(found, is_close);
    const auto place = std::ranges::find_if(
        found, [&](const SpherePoint<Real>& other) { return other.height > sample.height; });
    found.insert(place, std::move(sample));
    if (count(found) > max_count) found.pop_back();
  }

  StandardLimitState<Real>* limit_state_;
  Vector<Real> pole_;
  Vector<Real> u_;
  Vector<Real> tangent_;  ///< At the pole, of the circle that was last located.
  Index tangent_circle_ = -1;
  Real radius_;
  Real sign_;
  std::vector<Index> axes_;
  std::span<const Angle> angles_;
  std::vector<Circle> circles_;
  Matrix<Real> heights_;
  bool undefined_ = false;
};

}  // namespace invrel::detail
