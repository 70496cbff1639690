// How far outside the sphere |u| = beta a probe may go, and still be input that a solver can take.
//
// A thickness or a modulus must stay positive, and of its own order of magnitude. Nothing tells the library
// which variables those are, so it takes any whose zero is unlikely for one.
#pragma once

#include <algorithm>
#include <cmath>

#include "invrel/model/transform/transform.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct PlausibleRangeTuning {
  /// A variable is meant to keep its sign if its zero lies beyond this |z|. Lower cuts short the range of a
  /// widely scattered load; higher lets a stiffness turn negative.
  static constexpr Real zero_radius = Real(2.5);
  /// It stays within this factor of its median, or else within `sphere_factor` of its value on the sphere.
  /// Less leaves modes hidden; more asks a solver for another structure.
  static constexpr Real median_factor = 4;
  static constexpr Real sphere_factor = 2;
  /// If its zero lies inside the sphere, it stops at this fraction of its median, where a g that divides by
  /// it has failed.
  static constexpr Real short_of_zero = Real(0.001);
};

/// Whether a variable with this law is meant to have one sign, and to have it out to |z| = `radius`.
template <RealNumber Real>
bool keeps_sign(const Law<Real>& law, Real radius = PlausibleRangeTuning<Real>::zero_radius) {
  return law.from_standard(-radius) > 0 || law.from_standard(radius) < 0;
}

template <RealNumber Real>
class PlausibleRange {
  using Tuning = PlausibleRangeTuning<Real>;

 public:
  /// No |z_i| exceeds `max_z`. A conditional variable is taken with the others at their medians.
  PlausibleRange(Transform<Real>& transform, Real radius, Real max_z)
      : transform_(&transform), below_(transform.size()), above_(transform.size()) {
    transform.map_origin();
    for (Index i = 0; i < transform.size(); ++i) {
      below_[i] = limit(transform.marginals().law(i), -radius, max_z);
      above_[i] = limit(transform.marginals().law(i), radius, max_z);
    }
  }

  /// The greatest r for which r `direction` is in the range.
  [[nodiscard]] Real reach(const Vector<Real>& direction) const {
    if (transform_->copula().linear()) return room_for(direction);
    // The z of a coupled variable is not in proportion to r. These halvings of the range place r to 0.01.
    constexpr int halvings = 12;
    Real inside = 0;
    Real outside = std::max(below_.maxCoeff(), above_.maxCoeff()) / direction.norm();
    for (int k = 0; k < halvings; ++k) {
      const Real r = (inside + outside) / 2;
      (room_for(r * direction) >= 1 ? inside : outside) = r;
    }
    return inside;
  }

 private:
  /// The factor by which the z of u = `direction` could grow, and stay in the range.
  [[nodiscard]] Real room_for(Vector<Real> direction) const {
    if (!transform_->copula().empty()) transform_->copula().correlate(direction.data());
    Real r = infinity<Real>;
    for (Index i = 0; i < direction.size(); ++i) {
      if (direction[i] != 0)
        r = std::min(r, (direction[i] > 0 ? above_ : below_)[i] / std::abs(direction[i]));
    }
    return r;
  }

  /// The greatest |z| on the side of the sphere's point `z`.
  static Real limit(const Law<Real>& law, Real z, Real max_z) {
    if (law.point() || !keeps_sign(law, std::min(std::abs(z), Tuning::zero_radius))) return max_z;
    const Real median = law.from_standard(0);
    const Real on_sphere = law.from_standard(z) / median;
    const Real ratio = on_sphere > 1 ? std::max(Tuning::median_factor, on_sphere * Tuning::sphere_factor)
                       : on_sphere > 0
                           ? std::min(1 / Tuning::median_factor, on_sphere / Tuning::sphere_factor)
                           : Tuning::short_of_zero;
    const Real furthest = law.from_standard(std::copysign(max_z, z)) / median;
    if (on_sphere > 1 ? furthest <= ratio : furthest >= ratio) return max_z;
    return std::min(max_z, std::abs(law.to_standard(ratio * median)));
  }

  Transform<Real>* transform_;
  Vector<Real> below_, above_;  ///< The limits of |z_i|.
};

}  // namespace invrel::detail
