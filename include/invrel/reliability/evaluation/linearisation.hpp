// The tangent plane of G at one point u, with the errors of its value and direction.
//
// With n = grad G / |grad G|, the plane has the index beta = G / |grad G| - n'u [Hasofer & Lind 1974], and u
// is a stationary point of |u| on the limit state if G = 0 and u + beta n = 0. An error a in the angle of n
// changes beta by |u| (1 - cos a), or about |u| a^2 / 2.
#pragma once

#include <algorithm>
#include <cmath>

#include "invrel/numerics/linalg/linear.hpp"

namespace invrel::detail {

/// No index is reported with a larger error than this. At beta = 4 it is already a fifth of pf.
template <RealNumber Real>
inline constexpr Real coarsest_accuracy = Real(0.05);

/// The angle to which differences must give n. It adds |u| tolerance / 200 to beta, so less than the
/// tolerance at any beta.
template <RealNumber Real>
Real angle_tolerance(Real tolerance) {
  constexpr Real divisor = 10;
  return std::sqrt(tolerance) / divisor;
}

template <RealNumber Real>
struct Linearisation {
  /// A change of G below |grad G| |u| angle_error^2 over this is negligible. At 2 it is the whole gain from
  /// closing that angle, so useless steps pass; much higher fails steps for the gradient's error.
  static constexpr Real negligible_divisor = 10;

  Linearisation() = default;
  Linearisation(Index variables, Index slots, Index unknowns)
      : u(variables), normal(variables), partials(slots), by_unknown(unknowns) {}

  Vector<Real> u;
  Vector<Real> normal;      ///< grad G / |grad G|, so -alpha; zero on a plateau.
  Vector<Real> partials;    ///< Of g, by each slot with the others held.
  Vector<Real> by_unknown;  ///< Of G, at a fixed u.
  Real value = 0;
  Real norm = 0;                ///< |grad G|
  Real value_error = 0;         ///< The error in `value`, from rounding or noise.
  Real distance_tolerance = 0;  ///< In u: the tolerance, or more where `value_error` demands it.
  Real angle_error = 0;         ///< The tolerance on the angle between u and the normal, in radians.
  bool on_kink = false;         ///< The gradient is a convex combination of those on the sides of a kink.

  /// From u to the linearised surface; positive on the safe side.
  [[nodiscard]] Real distance() const { return value / norm; }
  /// The signed index of the linearised surface.
  [[nodiscard]] Real beta() const { return distance() - normal.dot(u); }
  /// The part of `v` that lies in the tangent plane.
  [[nodiscard]] Vector<Real> along_plane(const Vector<Real>& v) const { return v - normal.dot(v) * normal; }
  /// The length of the part of u across the normal.
  [[nodiscard]] Real misalignment() const { return (u - normal.dot(u) * normal).norm(); }
  [[nodiscard]] Real residual() const { return std::abs(distance()) + misalignment(); }
  [[nodiscard]] bool aligned() const {
    return norm > 0 && misalignment() <= angle_error * std::max(Real(1), u.norm());
  }
  /// The defining equations of a design point hold. It may yet be a saddle, or not the nearest.
  [[nodiscard]] bool stationary() const { return aligned() && std::abs(distance()) <= distance_tolerance; }
  /// The error of beta() at a stationary point.
  [[nodiscard]] Real accuracy() const { return distance_tolerance + u.norm() * square(angle_error) / 2; }
  /// A change of G that a search cannot tell from none.
  [[nodiscard]] Real negligible_change() const {
    return value_error + norm * u.norm() * square(angle_error) / negligible_divisor;
  }
};

}  // namespace invrel::detail
