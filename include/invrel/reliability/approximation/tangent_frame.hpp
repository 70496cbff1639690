// Coordinates at a design point u*: y along the tangents, and a height h along the normal, away from the
// origin. In them the limit state is a surface h(y), and the event beyond it is failure, or survival if the
// origin fails.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "invrel/reliability/search/search_state.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct TangentFrameTuning {
  /// A height is found once a step is this short, or after so many. Less costs calls; more blurs the fit.
  static constexpr Real height_tolerance = Real(0.05);
  static constexpr int max_steps = 5;
  /// The longest step. A longer one leaps over a band of failure.
  static constexpr Real max_step = Real(1.5);
  /// Bounds the n^2 memory and the n^3 time of the eigenvalues.
  static constexpr std::size_t max_axes = 2'000;
};

template <RealNumber Real>
class TangentFrame {
  using Tuning = TangentFrameTuning<Real>;

 public:
  /// `at` is linearised at a design point of `limit_state`. The tangents are the images of the other axes
  /// under the Householder reflection that takes one axis to the normal.
  TangentFrame(StandardLimitState<Real>& surface, const Linearisation<Real>& point)
      : limit_state(&surface), at(&point), sign(sign_of(point.beta())) {
    std::vector<Index> axes;
    surface.active_axes(axes);
    check_size("variables in a limit state for SORM (sample it instead)", axes.size(), Tuning::max_axes);
    if (axes.empty()) return;
    Vector<Real> householder = point.normal;
    householder[axes.front()] += sign_of(householder[axes.front()]);
    householder /= householder.norm();
    for (std::size_t k = 1; k < axes.size(); ++k)
      tangents.emplace_back(-2 * householder[axes[k]] * householder)[axes[k]] += 1;
  }

  StandardLimitState<Real>* limit_state;
  const Linearisation<Real>* at;
  Real sign;  ///< Of beta.
  std::vector<Vector<Real>> tangents;

  [[nodiscard]] Index size() const { return count(tangents); }
  [[nodiscard]] Real beta() const { return sign * at->beta(); }
  /// The offset from u* of the point above `offset` at this height.
  [[nodiscard]] Vector<Real> lifted(const Vector<Real>& offset, Real height) const {
    return offset - sign * height * at->normal;
  }

  /// The depth below the surface at u* + offset(k), to first order, for k below `size`.
  template <std::invocable<Index> Offset>
  [[nodiscard]] Vector<Real> depths(Index size, const Offset& offset) const {
    Vector<Real> found = limit_state->values(size, [&](Index k) { return Vector<Real>(at->u + offset(k)); });
    for (Real& value : found) value = sign * (value - at->value) / at->norm;
    return found;
  }

  /// The surface's heights above `offsets`, by the secant method from `heights`. Where g is NaN, one stays.
  [[nodiscard]] Vector<Real> find_heights(const std::vector<Vector<Real>>& offsets,
                                          Vector<Real> heights) const {
    std::vector<Index> open;
    open.reserve(heights.size());
    for (Index k = 0; k < heights.size(); ++k) open.push_back(k);
    Vector<Real> steps = Vector<Real>::Zero(heights.size());
    Vector<Real> before = steps;
    for (int round = 0; round < Tuning::max_steps && !open.empty(); ++round) {
      const Vector<Real> found =
          depths(count(open), [&](Index j) { return lifted(offsets[open[j]], heights[open[j]]); });
      for (Index j = 0; j < found.size(); ++j) {
        const Index k = open[j];
        const Real slope = round > 0 ? (before[k] - found[j]) / steps[k] : 1;
        const Real step = found[j] / (slope > 0 && std::isfinite(slope) ? slope : 1);
        steps[k] = std::isnan(step) ? 0 : std::clamp(step, -Tuning::max_step, Tuning::max_step);
        before[k] = found[j];
        heights[k] += steps[k];
      }
      std::erase_if(open, [&](Index k) { return std::abs(steps[k]) < Tuning::height_tolerance; });
    }
    return heights;
  }
};

}  // namespace invrel::detail
