// Fits the paraboloid h = y' K y / 2 to the limit state at a design point. The principal curvatures are the
// eigenvalues of K.
//
// Curvature fitting takes K from the second derivatives of G. Point fitting takes a diagonal K through one
// point of the surface on each side of each tangent [Der Kiureghian et al. 1987]. Its cost grows only in
// proportion to the variables, and it sees past a ripple.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>
#include <vector>

#include "invrel/reliability/approximation/tangent_frame.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct ParaboloidTuning {
  /// With e = value_error / |grad G|, differences of gradients step by `gradient_step` e^(1/3) and second
  /// differences by `value_step` e^(1/4), within these limits in u. The powers balance rounding against
  /// truncation: shorter steps meet the first, and longer ones the second.
  static constexpr Real gradient_step = 20;
  static constexpr Real max_gradient_step = Real(0.1);
  static constexpr Real value_step = 4;
  static constexpr Real min_value_step = Real(0.01);
  static constexpr Real max_value_step = 1;
  /// The points of a fit lie so far along the tangents. At sqrt(3), the nodes of Gauss and Hermite, the
  /// paraboloid has the mean height of a surface of up to the fifth degree.
  static constexpr Real fitting_distance = std::numbers::sqrt3_v<Real>;
};

/// Central differences of the gradient along each tangent, made symmetric.
template <RealNumber Real>
Matrix<Real> curvatures_from_gradients(const TangentFrame<Real>& frame) {
  using Tuning = ParaboloidTuning<Real>;
  const Linearisation<Real>& at = *frame.at;
  const Real step =
      std::min(Tuning::gradient_step * std::cbrt(std::max(at.value_error / at.norm, epsilon<Real>)),
               Tuning::max_gradient_step);
  for (Index j = 0; frame.limit_state->batches() && j < frame.size(); ++j) {
    for (const Real side : {step, -step})
      frame.limit_state->prefetch_gradient(at.u + side * frame.tangents[j]);
  }
  Linearisation<Real> beside = frame.limit_state->make_linearisation();
  Matrix<Real> curvatures = Matrix<Real>::Zero(frame.size(), frame.size());
  for (Index j = 0; j < frame.size(); ++j) {
    for (const Real side : {step, -step}) {
      beside.u = at.u + side * frame.tangents[j];
      const Real scale =
          frame.limit_state->linearise(beside) ? frame.sign * beside.norm / at.norm : not_a_number<Real>;
      for (Index i = 0; i < frame.size(); ++i) {
        const Real part = scale * beside.normal.dot(frame.tangents[i]) / (4 * side);
        curvatures(i, j) += part;
        curvatures(j, i) += part;
      }
    }
  }
  return curvatures;
}

/// Second differences along each tangent and each sum of two.
template <RealNumber Real>
Matrix<Real> curvatures_from_values(const TangentFrame<Real>& frame, Real step) {
  std::vector<std::pair<Index, Index>> cells;  // Each diagonal one comes before those that need it.
  for (Index j = 0; j < frame.size(); ++j) {
    cells.emplace_back(j, j);
    for (Index i = 0; i < j; ++i) cells.emplace_back(i, j);
  }
  const Vector<Real> depths = frame.depths(2 * count(cells), [&](Index k) {
    const auto [i, j] = cells[k / 2];
    Vector<Real> direction = frame.tangents[j];
    if (i != j) direction += frame.tangents[i];
    return Vector<Real>((k % 2 == 0 ? step : -step) * direction);
  });
  Matrix<Real> curvatures(frame.size(), frame.size());
  for (Index k = 0; k < count(cells); ++k) {
    const auto [i, j] = cells[k];
    const Real second = (depths[2 * k] + depths[2 * k + 1]) / square(step);
    curvatures(i, j) = curvatures(j, i) =
        i == j ? second : (second - curvatures(i, i) - curvatures(j, j)) / 2;
  }
  return curvatures;
}

/// It is not finite if g is NaN or infinite next to the design point.
template <RealNumber Real>
Matrix<Real> fit_to_curvatures(const TangentFrame<Real>& frame) {
  using Tuning = ParaboloidTuning<Real>;
  if (frame.limit_state->exact()) return curvatures_from_gradients(frame);
  const Real step = Tuning::value_step * std::sqrt(std::sqrt(frame.at->value_error / frame.at->norm));
  return curvatures_from_values(frame, std::clamp(step, Tuning::min_value_step, Tuning::max_value_step));
}

/// The two sides of a tangent get one curvature, which gives their mean probability by Breitung's formula or,
/// where that does not hold, their mean height.
template <RealNumber Real>
Matrix<Real> fit_to_points(const TangentFrame<Real>& frame,
                           Real distance = ParaboloidTuning<Real>::fitting_distance) {
  const ProbeScope<Real> probing(frame.limit_state->context().runner);
  std::vector<Vector<Real>> offsets;
  for (const Vector<Real>& tangent : frame.tangents) {
    for (const Real side : {distance, -distance}) offsets.emplace_back(side * tangent);
  }
  const Vector<Real> sides =
      2 / square(distance) * frame.find_heights(offsets, Vector<Real>::Zero(count(offsets)));
  const Real rate = hazard(frame.beta());
  Matrix<Real> curvatures = Matrix<Real>::Zero(frame.size(), frame.size());
  for (Index j = 0; j < frame.size(); ++j) {
    const Real factor =
        (1 / std::sqrt(1 + rate * sides[2 * j]) + 1 / std::sqrt(1 + rate * sides[2 * j + 1])) / 2;
    curvatures(j, j) =
        std::isfinite(factor) ? (1 / square(factor) - 1) / rate : (sides[2 * j] + sides[2 * j + 1]) / 2;
  }
  return curvatures;
}

}  // namespace invrel::detail
