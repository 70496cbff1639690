// The derivative of a system's index by any datum p, as a weighted sum of dG/dp at a few points.
//
// It is the sum of weight_i times the movement of plane i at its centroid (see system_index.hpp). With x the
// plane's point of contact, s the way from there to the centroid, and H the Hessian of G, that movement is
//
//   (dG/dp + s . grad(dG/dp) + (H s) . dx/dp) / |grad G|.
//
// One more gradient, a short way along s, gives the second term and H s. The third needs c . du/dp for the
// design point u and one vector c. Half the squared distance from an origin o to the failure domain has the
// gradient o - u by o, so c . du/dp is minus the change of its derivative by p as o moves along c. That takes
// one more search, whatever the number of data.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "invrel/numerics/system/system_index.hpp"
#include "invrel/reliability/system/system_planes.hpp"

namespace invrel::detail {

template <RealNumber Real>
class SystemDerivatives {
  using Side = SystemPlanes<Real>::Side;

 public:
  /// Sets the terms and the slope_error of `result`. With DerivativesBy::everything they serve for any datum.
  SystemDerivatives(const SystemPlanes<Real>& system, const SystemIndex<Real>& index, DerivativesBy wanted,
                    FormData<Real>& result)
      : wanted_(wanted), result_(&result) {
    result.slope_error = index.slope_error;
    std::vector<Vector<Real>> pulls(system.joints.size());
    for (Index i = 0; i < count(system.sides); ++i) {
      const Side& side = system.sides[i];
      if (index.weights[i] == 0) continue;
      result.slope_error = std::max(result.slope_error, side.at.angle_error);
      const Vector<Real> pull = add_plane(side, index.weights[i], index.centroids[i]);
      if (side.joint < 0) {
        if (matters(pull, side)) add_movement(JointPoint<Real>({side}), pull);
        continue;
      }
      // A member that does not bind moves with u only roughly, by an error that grows with its distance.
      result.slope_error += pull.norm() * (system.joints[side.joint].corner.u - side.at.u).norm();
      pulls[side.joint] = pulls[side.joint].size() == 0 ? pull : pulls[side.joint] + pull;
    }
    for (Index k = 0; k < count(pulls); ++k) {
      if (matters(pulls[k], system.joints[k].members.front())) add_movement(system.joints[k], pulls[k]);
    }
  }

 private:
  /// A term is left out if it is within this many times the error of a gradient. Lower spends calls on noise.
  static constexpr Real negligible_errors = 10;

  static bool matters(const Vector<Real>& term, const Tangent<Real>& point) {
    return term.norm() >= negligible_errors * point.at.angle_error;
  }

  void add(Tangent<Real> point, Real weight) {
    if (weight == 0) return;
    if (wanted_ == DerivativesBy::everything) {
      point.surface->add_data_partials(point.at);
      point.surface->mend_data_partials(point.at);
    }
    result_->terms.push_back(
        {weight, std::move(point.at.u), std::move(point.at.partials), std::move(point.at.by_unknown)});
  }

  /// Adds the movement of one plane, but for that of its point along the surface. Returns the c of that.
  Vector<Real> add_plane(const Side& side, Real weight, const Vector<Real>& centroid) {
    const Linearisation<Real>& at = side.at;
    const Vector<Real> way = at.along_plane(centroid - at.u);
    const Real step = side.surface->exact() ? std::cbrt(epsilon<Real>) : std::sqrt(at.angle_error);
    Tangent<Real> beside = side;
    beside.at.u += step * way.normalized();
    if (at.on_kink || !matters(weight * way, side) || !side.surface->linearise(beside.at)) {
      add(side, weight / at.norm);
      return Vector<Real>::Zero(way.size());
    }
    const Real lever = weight * way.norm() / step / at.norm;
    const Vector<Real> pull = lever * (beside.at.norm * beside.at.normal - at.norm * at.normal);
    add(side, (weight - pull.dot(at.normal)) / at.norm - lever);
    add(std::move(beside), lever);
    result_->slope_error += step * weight * way.norm();
    return at.along_plane(pull);
  }

  /// Adds pull . du/dp for the joint point u.
  void add_movement(JointPoint<Real> joint, const Vector<Real>& pull) {
    const Real step = std::sqrt(joint.members.front().at.angle_error);
    JointPoint<Real> moved = joint;
    const bool found =
        joint.find_corner(Vector<Real>::Zero(pull.size())) && moved.find(step * pull.normalized());
    result_->slope_error += pull.norm() * (found ? negligible_errors * step : 1);
    for (Index k = 0; found && k < count(joint.members); ++k) {
      const Real lever = pull.norm() / step;
      add(joint.members[k], lever * joint.corner.multipliers[k] / joint.members[k].at.norm);
      add(moved.members[k], -lever * moved.corner.multipliers[k] / moved.members[k].at.norm);
    }
  }

  DerivativesBy wanted_;
  FormData<Real>* result_;
};

}  // namespace invrel::detail
