// The joint design point of modes that must all fail [Hohenbichler et al. 1987]:
//
//   minimise |u - origin|   subject to   G_i(u) <= 0.
//
// Each mode has a tangent plane at a point x_i of its own. A step finds the corner u of those planes, and
// moves each x_i to the foot of u on its plane. So a mode that binds is linearised at u, and any other at its
// nearest point. For one mode this is HL-RF. Aitken's relaxation damps the part of the step along the planes
// [Irons & Tuck 1969].
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "invrel/numerics/system/half_space.hpp"
#include "invrel/reliability/search/radius_search.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct JointPointTuning {
  /// Fewer iterations give up on strongly curved modes; more prolong a cycle.
  static constexpr int max_iterations = 60;
  /// The longest step, in u. Shorter takes more of them; longer follows planes that meet far from the
  /// surfaces.
  static constexpr Real max_step = 2;
  /// Limits on the relaxation. Wider ones trust a secant across a change of the binding modes.
  static constexpr Real min_relaxation = Real(0.05);
  static constexpr Real max_relaxation = 3;
  /// A step is halved so often while it ends where g is undefined, or on a side that faces the other way.
  static constexpr int max_halvings = 4;
};

/// A surface, and its tangent plane at one point.
template <RealNumber Real>
struct Tangent {
  StandardLimitState<Real>* surface;
  Linearisation<Real> at;

  [[nodiscard]] HalfSpace<Real> plane() const { return {-at.normal, at.beta()}; }
};

template <RealNumber Real>
class JointPoint {
  using Tuning = JointPointTuning<Real>;

 public:
  explicit JointPoint(std::vector<Tangent<Real>> tangents) : members(std::move(tangents)) {}

  std::vector<Tangent<Real>> members;
  Corner<Real> corner;

  /// False if the planes do not meet, or the search does not settle.
  bool find(const Vector<Real>& origin) {
    Matrix<Real> along(origin.size(), count(members));
    Matrix<Real> before;
    Real relaxation = 1;
    for (int k = 0; k < Tuning::max_iterations && find_corner(origin); ++k) {
      if (set_steps(along)) return true;
      if (k > 0) {
        const Matrix<Real> change = along - before;
        const Real secant = -relaxation * before.cwiseProduct(change).sum() / change.squaredNorm();
        relaxation = secant > 0 ? std::clamp(secant, Tuning::min_relaxation, Tuning::max_relaxation) : 1;
      }
      for (Index i = 0; i < count(members); ++i) {
        const Linearisation<Real>& at = members[i].at;
        if (!move(members[i], relaxation * along.col(i) - at.distance() * at.normal)) return false;
      }
      before = along;
    }
    return false;
  }

  /// Sets `corner` from the planes as they are. A single mode always binds, as in FORM.
  bool find_corner(const Vector<Real>& origin) {
    std::vector<HalfSpace<Real>> planes;
    planes.reserve(members.size());
    for (const Tangent<Real>& member : members) planes.push_back(member.plane());
    const Real margin = planes.front().margin(origin);
    std::optional<Corner<Real>> found =
        planes.size() > 1
            ? corner_of(planes, origin)
            : Corner<Real>{origin + margin * planes.front().direction, Vector<Real>::Constant(1, margin)};
    if (found) corner = std::move(*found);
    return found.has_value();
  }

 private:
  /// Sets each member's step along its plane, and says whether none need be taken.
  bool set_steps(Matrix<Real>& along) const {
    bool settled = true;
    for (Index i = 0; i < count(members); ++i) {
      const Linearisation<Real>& at = members[i].at;
      along.col(i) = at.along_plane(corner.u - at.u);
      settled = settled && std::abs(at.distance()) <= at.distance_tolerance &&
                along.col(i).norm() <= at.angle_error * std::max(Real(1), at.u.norm());
    }
    return settled;
  }

  static bool move(Tangent<Real>& member, Vector<Real> step) {
    if (step.norm() <= member.at.distance_tolerance / 2) return true;
    step /= std::max(Real(1), step.norm() / Tuning::max_step);
    const Vector<Real> from = member.at.u;
    const Vector<Real> facing = member.at.normal;
    for (int k = 0; k <= Tuning::max_halvings; ++k, step /= 2) {
      member.at.u = from + step;
      if (member.at.u.norm() < max_beta<Real> && member.surface->linearise(member.at) &&
          member.at.normal.dot(facing) > 0)
        return true;
    }
    return false;
  }
};

}  // namespace invrel::detail
