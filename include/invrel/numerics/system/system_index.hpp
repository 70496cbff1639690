// The generalised index -Phi^-1(P) of a system of half-spaces, and its derivatives.
//
// The face of half-space i is the part of its plane on which it decides the outcome. Moving that plane
// changes P by the face's probability times the plane's movement at the face's centroid t_i. So
//
//   d(beta) = sum of weight_i d(threshold_i - direction_i . t_i),   with each t_i held,
//
// which counts how the planes turn, and so how their correlations move.
#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <utility>
#include <vector>

#include "invrel/numerics/system/case_integral.hpp"
#include "invrel/numerics/system/factor_integral.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct SystemIndexTuning {
  /// Above this pf, survival is summed. Lower integrates twice; higher loses the digits of 1 - pf.
  static constexpr Real max_direct_pf = Real(0.9);
  /// Up to these sizes, the cases are more accurate than the factors' lattice. Beyond, they are slower too.
  static constexpr Index max_case_planes = 8;
  static constexpr Index max_cases = 12;
  /// The shift of the origin that shows the centroids. Shorter meets rounding; longer, curvature.
  static constexpr Real shift = Real(0.01);
  /// A derivative's relative error is taken as this many times the error of beta.
  static constexpr Real slope_factor = 10;
};

template <RealNumber Real>
struct SystemIndex {
  Real beta = 0;
  Real accuracy = 0;
  Real slope_error = 0;                 ///< The relative error of the derivatives.
  Vector<Real> weights;                 ///< d(beta) / d(each threshold)
  std::vector<Vector<Real>> centroids;  ///< If they were asked for.
};

template <class Integral, class Real>
concept ThresholdIntegral = requires(Integral& integral, const Vector<Real>& thresholds) {
  { integral.integrate(thresholds, Resolution::fine) } -> std::same_as<Probability>;
};

enum class Centroids { skip, find };

template <RealNumber Real>
class SystemIntegral {
  using Tuning = SystemIndexTuning<Real>;

 public:
  /// Event i of `diagram` is planes[i].
  SystemIntegral(const DecisionDiagram& diagram, const std::vector<HalfSpace<Real>>& planes)
      : diagram_(&diagram), planes_(&planes), thresholds_(count(planes)) {
    for (Index i = 0; i < count(planes); ++i) thresholds_[i] = planes[i].threshold;
  }

  SystemIndex<Real> index(Centroids centroids) {
    result_.weights.setZero(thresholds_.size());
    if (diagram_->root() <= DecisionDiagram::failure) {
      result_.beta = diagram_->root() == DecisionDiagram::survival ? infinity<Real> : -infinity<Real>;
      return result_;
    }
    factors_ = factors_of(*planes_);
    if (!integrate(DecisionDiagram::failure, centroids)) integrate(DecisionDiagram::survival, centroids);
    return result_;
  }

 private:
  /// False if the other end is the one to sum.
  bool integrate(Index end, Centroids centroids) {
    if (!factors_.fit_grid() && thresholds_.size() <= Tuning::max_case_planes &&
        diagram_->paths(end) <= Tuning::max_cases) {
      CaseIntegral<Real> integral(*diagram_, *planes_, end);
      if (!take(integral.integrate(thresholds_, Resolution::fine), end)) return false;
      if (centroids == Centroids::find) find_centroids_by_shifts(integral);
      return true;
    }
    FactorIntegral<Real> integral(*diagram_, factors_, thresholds_, end);
    if (!take(integral.integrate(thresholds_, Resolution::fine), end)) return false;
    if (centroids == Centroids::skip) return true;
    const bool few = thresholds_.size() <= FactorsTuning<Real>::max_dense_planes;
    if (few && factors_.smooth()) {
      find_centroids_by_shifts(integral);
    } else {
      find_centroids_by_means(integral.means());
    }
    return true;
  }

  bool take(const Probability& sum, Index end) {
    const Real sign = end == DecisionDiagram::failure ? 1 : -1;
    if (sign > 0 && sum.value > Tuning::max_direct_pf) return false;
    result_.beta = -sign * normal_quantile_of_log(static_cast<Real>(std::log(sum.value)));
    if (!std::isfinite(result_.beta)) return true;
    const auto density = normal_pdf<long double>(result_.beta);
    result_.accuracy = static_cast<Real>(sum.error / density);
    result_.slope_error = Tuning::slope_factor * result_.accuracy;
    for (Index i = 0; i < thresholds_.size(); ++i)
      result_.weights[i] = std::max(-sign * static_cast<Real>(sum.by_threshold[i] / density), Real(0));
    return true;
  }

  /// Shifting the mean of u by q changes the logarithm of a face's probability by q . t.
  template <ThresholdIntegral<Real> Integral>
  void find_centroids_by_shifts(Integral& integral) {
    Basis<Real> span;
    for (const HalfSpace<Real>& plane : *planes_) span.add(plane.direction, FactorsTuning<Real>::min_loading);
    result_.centroids.assign(planes_->size(), Vector<Real>::Zero(span[0].size()));
    Vector<Real> shift(thresholds_.size());
    for (Index k = 0; k < span.size(); ++k) {
      for (Index i = 0; i < shift.size(); ++i)
        shift[i] = Tuning::shift * (*planes_)[i].direction.dot(span[k]);
      const Probability ahead = integral.integrate(thresholds_ - shift, Resolution::coarse);
      const Probability behind = integral.integrate(thresholds_ + shift, Resolution::coarse);
      for (Index i = 0; i < shift.size(); ++i) {
        const auto change = static_cast<Real>(std::log(ahead.by_threshold[i] / behind.by_threshold[i]));
        if (std::isfinite(change)) result_.centroids[i] += change / (2 * Tuning::shift) * span[k];
      }
    }
  }

  /// The mean of the factors gives the shared part, and the plane fixes the half-space's own. The centroid's
  /// place along what the others own is left at 0, as a plane cannot turn towards a variable that it ignores.
  void find_centroids_by_means(const Matrix<Real>& means) {
    for (Index i = 0; i < thresholds_.size(); ++i) {
      const HalfSpace<Real>& plane = (*planes_)[i];
      Vector<Real> centroid = Vector<Real>::Zero(plane.direction.size());
      for (Index k = 0; k < factors_.axes.size(); ++k) centroid += means(k, i) * factors_.axes[k];
      Vector<Real> own = plane.direction;
      if (factors_.own[i] >= FactorsTuning<Real>::min_own) factors_.axes.reject(own);
      centroid += plane.margin(centroid) / own.squaredNorm() * own;
      result_.centroids.push_back(std::move(centroid));
    }
  }

  const DecisionDiagram* diagram_;
  const std::vector<HalfSpace<Real>>* planes_;
  Vector<Real> thresholds_;
  Factors<Real> factors_;
  SystemIndex<Real> result_;
};

}  // namespace invrel::detail
