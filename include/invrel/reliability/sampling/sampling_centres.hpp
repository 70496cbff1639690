// The centres c_k for importance sampling, from FORM [Melchers 1989], and a density round them. For n
// variables:
//
//   q = sum_k p_k N(c_k, I) + p_plain N(0, I) + p_wide N(0, s^2 I),   s^2 = 1 + beta^2 / n, within limits.
//
// The last two are defensive [Hesterberg 1995]: one bounds the weights, and the other reaches |u| = beta in
// every direction. A mode's centres are its design points. A series system has those of all its parts. A
// parallel system has, for each choice of one from every part, the nearest point beyond all their tangent
// planes.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "invrel/numerics/linalg/basis.hpp"
#include "invrel/numerics/optimisation/quadratic_program.hpp"
#include "invrel/numerics/probability/mixture.hpp"
#include "invrel/numerics/probability/multinormal.hpp"
#include "invrel/reliability/first_order/first_order.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct CentresTuning {
  /// The density's proportions. More for the plain and wide parts wastes samples; less leaves large weights
  /// where the centres miss a region. A fitted mixture takes most of the centres' part.
  static constexpr Real plain_proportion = Real(0.05);
  static constexpr Real wide_proportion = Real(0.15);
  static constexpr Real centres_proportion = Real(0.8);
  static constexpr Real centres_beside_fit = Real(0.2);
  static constexpr Real fitted_proportion = Real(0.6);
  /// Split evenly among the centres, where the nearest has 1. Lower starves a centre that FORM underrates;
  /// higher wastes samples on far ones.
  static constexpr Real even_proportion = Real(0.2);
  /// The wide part takes beta as `default_beta` without a centre, and as at least `min_beta`. Its s is at
  /// most the greater of `wide_sd` and beta / `wide_divisor`. Narrower misses regions; wider samples far
  /// beyond them.
  static constexpr Real default_beta = Real(4.5);
  static constexpr Real min_beta = 2;
  static constexpr Real wide_sd = Real(1.5);
  static constexpr Real wide_divisor = 2;
  /// A system keeps this many centres, the nearest. Fewer miss regions; each slows every weight.
  static constexpr std::size_t max_corners = 100;
};

template <RealNumber Real>
class SamplingCentres {
  using Tuning = CentresTuning<Real>;

 public:
  /// The event is failure if `sign` is 1, and survival if it is -1.
  SamplingCentres(Context<Real>& context, const SharedLimitState<Real>& g, const std::string& name,
                  Verify verify, Real sign)
      : context_(&context), verify_(verify == Verify::proof ? Verify::thorough : verify), sign_(sign) {
    const auto of_mode = [&](const SharedLimitState<Real>& mode, std::size_t i) {
      return corners_of_mode(mode, mode_name(g, name, i));
    };
    const auto join = [&](Junction junction, std::vector<Corner> a, const std::vector<Corner>& b) {
      return join_corners(junction, std::move(a), b);
    };
    for (Corner& corner : fold_system(g, of_mode, join)) points_.push_back(std::move(corner.nearest));
  }

  /// False if FORM failed on some mode, or found nothing.
  [[nodiscard]] bool complete() const { return complete_ && !points_.empty(); }
  [[nodiscard]] const std::vector<Vector<Real>>& points() const { return points_; }
  /// Adds a place where the event was met.
  void add(Vector<Real> point) { points_.push_back(std::move(point)); }

  /// One for each point, with a proportion that follows Phi(-|c_k|), plus an even part.
  [[nodiscard]] std::vector<Component<Real>> components() const {
    std::vector<Component<Real>> result;
    for (const Vector<Real>& point : points_) {
      const Real relative = std::exp(normal_log_cdf(-point.norm()) - normal_log_cdf(-distance()));
      result.push_back({point, 1, relative + Tuning::even_proportion / static_cast<Real>(points_.size())});
    }
    return result;
  }

  /// The distance of the nearest point from the origin.
  [[nodiscard]] Real distance() const {
    Real least = points_.empty() ? Tuning::default_beta : infinity<Real>;
    for (const Vector<Real>& point : points_) least = std::min(least, point.norm());
    return least;
  }

  /// The density q, with the components `fitted` if given.
  [[nodiscard]] Mixture<Real> density(const std::vector<Component<Real>>& fitted = {}) const {
    const Index n = context_->transform.size();
    const Real wide = std::sqrt(1 + square(std::max(distance(), Tuning::min_beta)) / static_cast<Real>(n));
    const Real max_sd = std::max(Tuning::wide_sd, distance() / Tuning::wide_divisor);
    Mixture<Real> mixture;
    mixture.add({{Vector<Real>::Zero(n)}}, Tuning::plain_proportion);
    mixture.add({{Vector<Real>::Zero(n), std::min(wide, max_sd)}}, Tuning::wide_proportion);
    mixture.add(components(), fitted.empty() ? Tuning::centres_proportion : Tuning::centres_beside_fit);
    mixture.add(fitted, Tuning::fitted_proportion);
    return mixture;
  }

 private:
  /// An intersection of half-spaces.
  struct Corner {
    std::vector<HalfSpace<Real>> planes;
    Vector<Real> nearest{};
  };

  std::vector<Corner> join_corners(Junction junction, std::vector<Corner> corners,
                                   const std::vector<Corner>& more) const {
    if ((junction == Junction::series) == (sign_ > 0)) {
      corners.insert(corners.end(), more.begin(), more.end());
    } else {
      corners = intersections(corners, more);
    }
    while (corners.size() > Tuning::max_corners)
      corners.erase(std::max_element(corners.begin(), corners.end(), [](const Corner& a, const Corner& b) {
        return a.nearest.norm() < b.nearest.norm();
      }));
    return corners;
  }

  std::vector<Corner> corners_of_mode(const SharedLimitState<Real>& mode, const std::string& name) {
    const FormData<Real> found = first_order(*context_, mode, name, verify_);
    std::vector<Corner> corners;
    const auto add_plane_through = [&](const Vector<Real>& u) {
      if (u.norm() > 0) add_corner({{u / u.norm(), u.norm()}}, corners);
    };
    if (found.status == Status::ok) {
      add_corner({{-sign_ * found.at.normal, sign_ * found.beta}}, corners);
      for (const BasicDesignPoint<Real>& other : found.others) {
        if (sign_ * found.beta > 0) add_plane_through(other.u);
      }
      for (const Vector<Real>& u : found.unlisted) {
        if (sign_ * found.beta > 0) add_plane_through(u);
      }
    } else if (sign_ * found.beta == -infinity<Real>) {
      add_corner({}, corners);
    }
    if (found.status == Status::stalled) add_plane_through(found.at.u);  // g may jump there
    complete_ = complete_ && (found.status == Status::ok || std::isinf(found.beta));
    return corners;
  }

  std::vector<Corner> intersections(const std::vector<Corner>& first,
                                    const std::vector<Corner>& second) const {
    std::vector<Corner> corners;
    for (const Corner& a : first) {
      for (const Corner& b : second) {
        std::vector<HalfSpace<Real>> planes = a.planes;
        planes.insert(planes.end(), b.planes.begin(), b.planes.end());
        add_corner(std::move(planes), corners);
      }
    }
    return corners;
  }

  /// Appends the corner of `planes`, unless they have no point in common. Its nearest point minimises |u|^2
  /// subject to the planes, a QP that is solved in the span of their normals.
  void add_corner(std::vector<HalfSpace<Real>> planes, std::vector<Corner>& corners) const {
    Basis<Real> span;
    for (const HalfSpace<Real>& plane : planes) span.add(plane.direction, std::sqrt(epsilon<Real>));
    QuadraticProgram<Real> qp(span.size(), count(planes));
    qp.hessian.setIdentity();
    qp.feasibility_tolerance = coarsest_accuracy<Real>;
    for (Index i = 0; i < count(planes); ++i) {
      for (Index k = 0; k < span.size(); ++k) qp.normals(k, i) = span[k].dot(planes[i].direction);
      qp.offsets[i] = -planes[i].threshold;
    }
    if (!planes.empty() && !qp.solve()) return;
    Vector<Real> u = Vector<Real>::Zero(context_->transform.size());
    for (Index k = 0; k < span.size(); ++k) u += qp.solution[k] * span[k];
    // Planes that are all but opposite meet only where no probability is left.
    if (planes.size() == 1 || u.norm() <= max_beta<Real>)
      corners.push_back({std::move(planes), std::move(u)});
  }

  Context<Real>* context_;
  Verify verify_;
  Real sign_;
  bool complete_ = true;
  std::vector<Vector<Real>> points_;
};

}  // namespace invrel::detail
