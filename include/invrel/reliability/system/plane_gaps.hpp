// How far the modes of a cut lie from their planes, where those decide the failure.
//
// A Markov chain draws points from each face, at no cost in calls [Cotter et al. 2013]. G at each gives the
// gap between the plane and the surface, and pf falls about exponentially with it. The shift of the plane
// that would have the same effect is
//
//   -log(mean of exp(-rate gap)) / rate,   rate = -d(log pf) / d(threshold).
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "invrel/numerics/probability/random.hpp"
#include "invrel/numerics/system/system_index.hpp"
#include "invrel/reliability/system/system_planes.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct PlaneGapsTuning {
  /// Values of g over all the faces, for formulas and for black boxes. Fewer warn by chance; more cost calls.
  static constexpr Real formula_points = 512;
  static constexpr Real black_box_points = 48;
  /// Moves of the chain from one point to the next. Fewer repeat a point; more cost time.
  static constexpr int moves = 12;
  /// A gap counts up to this size. Beyond it, G / |grad G| says little of the distance.
  static constexpr Real max_gap = Real(1.5);
};

/// `size` points of the face of plane i, from a chain that starts at `u`. None if it never reaches the face.
template <RealNumber Real>
std::vector<Vector<Real>> draw_on_face(const DecisionDiagram& diagram,
                                       const std::vector<HalfSpace<Real>>& planes, Index i, Vector<Real> u,
                                       Index size) {
  const auto decides = [&](const Vector<Real>& at) {
    const auto fails_if = [&](bool own) {
      return diagram.fails([&](Index k) { return k == i ? own : planes[k].margin(at) <= 0; });
    };
    return fails_if(true) && !fails_if(false);
  };
  Random random(i);
  std::vector<Vector<Real>> points;
  Vector<Real> next(u.size());
  bool on_face = false;
  for (Index k = 0; k < size; ++k) {
    for (int move = 0; move < PlaneGapsTuning<Real>::moves; ++move) {
      const Real spread = random.uniform<Real>();
      for (Index j = 0; j < u.size(); ++j)
        next[j] = std::sqrt(1 - square(spread)) * u[j] + spread * random.normal<Real>();
      next += planes[i].margin(next) * planes[i].direction;
      if (!decides(next)) continue;
      u = next;
      on_face = true;
    }
    if (on_face) points.push_back(u);
  }
  return points;
}

/// The shift for each side, or 0 for one that fails the system by itself.
template <RealNumber Real>
Vector<Real> plane_gaps(const SystemPlanes<Real>& system, const SystemIndex<Real>& index) {
  using Tuning = PlaneGapsTuning<Real>;
  std::vector<HalfSpace<Real>> planes;
  Vector<Real> shifts = Vector<Real>::Zero(count(system.sides));
  for (Index i = 0; i < shifts.size(); ++i) {
    const auto& side = system.sides[i];
    if (!side.in_cut() || index.weights[i] == 0) continue;
    if (planes.empty()) planes = system.planes();
    const ProbeScope<Real> probing(side.surface->context().runner);
    const Real budget = side.surface->is_black_box() ? Tuning::black_box_points : Tuning::formula_points;
    const std::vector<Vector<Real>> points =
        draw_on_face(system.diagram, planes, i, index.centroids[i],
                     std::lround(budget * index.weights[i] / index.weights.sum()));
    const Real rate = std::max(hazard(planes[i].threshold), hazard(std::abs(index.beta)) * index.weights[i]);
    Real sum = 0;
    Real known = 0;
    for (const Real value : side.surface->values(count(points), [&](Index k) { return points[k]; })) {
      if (std::isnan(value)) continue;
      sum += std::exp(-rate * std::clamp(value / side.at.norm, -Tuning::max_gap, Tuning::max_gap));
      ++known;
    }
    if (known > 0) shifts[i] = -std::log(sum / known) / rate;
  }
  return shifts;
}

}  // namespace invrel::detail
