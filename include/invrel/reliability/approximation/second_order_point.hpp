// SORM at one design point: fits a paraboloid, checks it, and tries the other kind of fit if it is poor.
#pragma once

#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "invrel/numerics/linalg/eigenvalues.hpp"
#include "invrel/reliability/approximation/line_check.hpp"
#include "invrel/reliability/approximation/paraboloid.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct SecondOrderTuning {
  /// The misfits, in log pf, above which SORM warns and gives no figure: factors of 1.3 and 3. The check has
  /// an error of its own, so higher ones let twice as much pass.
  static constexpr Real warning_misfit = Real(0.26);
  static constexpr Real max_misfit = Real(1.1);
  /// A black box with more tangents is point-fitted first. Its second derivatives would cost twice as much.
  static constexpr Index max_curvature_tangents = 12;
  /// A smooth surface's curvature, fitted at half the distance, is a quarter of the way from the local one to
  /// the fit. Beyond this fraction of the way, the local one is that of a ripple.
  static constexpr Real ripple_fraction = Real(0.75);
};

template <RealNumber Real>
class SecondOrderPoint {
  using Tuning = SecondOrderTuning<Real>;

 public:
  struct Fit {
    Matrix<Real> matrix;
    bool by_points = false;
    std::vector<Real> curvatures{};  ///< Positive where the event beyond the surface is convex.
    Misfit<Real> misfit{infinity<Real>};
  };

  SecondOrderPoint(StandardLimitState<Real>& limit_state, const Linearisation<Real>& at,
                   Territory<Real> territory)
      : frame_(limit_state, at), territory_(std::move(territory)) {
    const bool many = !limit_state.exact() && frame_.size() > Tuning::max_curvature_tangents;
    best = local = fit(many);
    if (!defined() || local.misfit.size() <= (many ? Tuning::max_misfit : Tuning::warning_misfit) ||
        frame_.size() == 0)
      return;
    const Fit other = fit(!many);
    if (!(other.misfit.size() < local.misfit.size())) return;
    best = other;
    if (many || is_rippled()) local = other;
  }

  Fit best;   ///< The one that pf comes from.
  Fit local;  ///< The one for the asymptotic formulas.

  /// False if g is NaN or infinite next to the design point.
  [[nodiscard]] bool defined() const { return std::isfinite(local.matrix.sum()); }

 private:
  Fit fit(bool by_points) const {
    Fit result{by_points ? fit_to_points(frame_) : fit_to_curvatures(frame_), by_points};
    if (!std::isfinite(result.matrix.sum())) return result;
    result.curvatures = eigenvalues(result.matrix);
    result.misfit = LineCheck<Real>(frame_, result.matrix, result.curvatures).run(territory_);
    return result;
  }

  [[nodiscard]] bool is_rippled() const {
    const Matrix<Real> halfway = fit_to_points(frame_, ParaboloidTuning<Real>::fitting_distance / 2);
    const Vector<Real> way = (best.matrix - local.matrix).diagonal();
    return (halfway - local.matrix).diagonal().dot(way) > Tuning::ripple_fraction * way.squaredNorm();
  }

  TangentFrame<Real> frame_;
  Territory<Real> territory_;
};

}  // namespace invrel::detail
