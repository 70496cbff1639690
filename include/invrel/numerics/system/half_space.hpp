// Half-spaces of standard normal space, and the nearest point of their intersection.
#pragma once

#include <cmath>
#include <optional>
#include <vector>

#include "invrel/numerics/linalg/basis.hpp"
#include "invrel/numerics/optimisation/quadratic_program.hpp"

namespace invrel::detail {

/// The event direction . u >= threshold, for a standard normal u and a unit direction.
template <RealNumber Real>
struct HalfSpace {
  Vector<Real> direction;
  Real threshold;

  /// The distance from u to the event; negative inside it.
  [[nodiscard]] Real margin(const Vector<Real>& u) const { return threshold - direction.dot(u); }
};

template <RealNumber Real>
struct Corner {
  Vector<Real> u;
  Vector<Real> multipliers;  ///< u - origin is the sum of each times its half-space's direction.
};

/// The point of all `planes` that is nearest to `origin`, if they have one in common. It solves a QP in the
/// span of their directions.
template <RealNumber Real>
std::optional<Corner<Real>> corner_of(const std::vector<HalfSpace<Real>>& planes,
                                      const Vector<Real>& origin) {
  Corner<Real> corner{origin, {}};
  if (planes.empty()) return corner;
  Basis<Real> span;
  for (const HalfSpace<Real>& plane : planes) span.add(plane.direction, std::sqrt(epsilon<Real>));
  QuadraticProgram<Real> qp(span.size(), count(planes));
  qp.hessian.setIdentity();
  for (Index i = 0; i < count(planes); ++i) {
    for (Index k = 0; k < span.size(); ++k) qp.normals(k, i) = span[k].dot(planes[i].direction);
    qp.offsets[i] = -planes[i].margin(origin);
  }
  if (!qp.solve()) return std::nullopt;
  for (Index k = 0; k < span.size(); ++k) corner.u += qp.solution[k] * span[k];
  corner.multipliers = qp.multipliers.head(count(planes));
  return corner;
}

}  // namespace invrel::detail
