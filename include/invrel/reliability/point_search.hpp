// A local design point: where G = 0 and u is normal to the surface.
//
// The fast way is sequential quadratic programming, which is HL-RF with BFGS curvature and a line search.
// Where that stalls, at kinks, plateaus or with no failure in sight, the sure way takes over: it looks for
// the least radius at which the minimum of G on the sphere reaches zero.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "invrel/numerics/line_search.hpp"
#include "invrel/reliability/sphere_search.hpp"
#include "invrel/reliability/survey.hpp"

namespace invrel::detail {

/// How far the search for a failure domain goes. Phi(-beta) underflows a little further out.
template <RealNumber Real>
inline constexpr Real horizon = Real(37.5);

template <RealNumber Real>
class PointSearch {
 public:
  /// `origin` is G(0), which fixes the sign of beta.
  PointSearch(Margin<Real>& margin, Walker<Real>& walker, Real origin, int most_iterations)
      : margin_(&margin),
        walker_(&walker),
        origin_(origin),
        sense_(origin > 0 ? 1 : -1),
        most_iterations_(most_iterations) {}

  [[nodiscard]] Real sense() const { return sense_; }
  [[nodiscard]] int iterations() const { return iterations_; }
  /// After Status::no_failure_domain, the radius that was searched.
  [[nodiscard]] Real searched() const { return searched_; }

  /// Records a point beyond the limit state. No later answer will be further away.
  void note_crossing(const Vector<Real>& u) {
    if (u.norm() >= crossing_radius_) return;
    crossing_ = u;
    crossing_radius_ = u.norm();
  }

  /// Searches from the walker's point, and leaves the result there.
  Status run() {
    Linearisation<Real>& at = walker_->at;
    if (walker_->footing == Footing::cold) walker_->go_to_start();
    const bool cornered = at.corner;
    const bool placed = walker_->footing == Footing::measured || margin_->linearise(at);
    walker_->footing = placed ? Footing::measured : Footing::warm;
    if (placed && arrived()) return Status::ok;
    if (placed && !cornered) {
      if (stride()) return Status::ok;
      walker_->curvature.clear();
      if (iterations_ < most_iterations_ && margin_->inspect(at) && stride()) return Status::ok;
    }
    return close_in();
  }

 private:
  /// At a stationary point that faces the origin, and is not known to be too far.
  [[nodiscard]] bool arrived() const {
    const Linearisation<Real>& at = walker_->at;
    return at.stationary() && sense_ * at.beta() >= -at.resolution &&
           at.u.norm() <= crossing_radius_ + 2 * at.accuracy();
  }

  bool begin_iteration() {
    if (iterations_ >= most_iterations_) return false;
    if (margin_->rehearsing()) return ++iterations_ > 0;
    const Linearisation<Real>& at = walker_->at;
    margin_->context().runner.report("form", ++iterations_, at.norm > 0 ? at.residual() : infinity<Real>);
    return true;
  }

  /// The fast way. False if it stalls or ends at the wrong point.
  bool stride() {
    const Linearisation<Real>& at = walker_->at;
    Real least_residual = infinity<Real>;
    least_value_ = infinity<Real>;
    for (int idle = 0, steps = 0; at.norm > 0 && !at.stationary(); ++steps) {
      const Real residual = at.residual();
      const bool far = std::abs(at.distance()) > residual / 10;
      idle = residual < Real(0.8) * least_residual || (far && std::abs(at.value) < least_value_ / 2)
                 ? 0
                 : idle + 1;
      least_residual = std::min(least_residual, residual);
      least_value_ = std::min(least_value_, std::abs(at.value));
      if (idle > 8 || steps >= 70 || !begin_iteration() || !(leap() || step())) return false;
    }
    return arrived();
  }

  /// The surrogate's design point, from the walker's.
  std::optional<Vector<Real>> rehearse() {
    Walker<Real> understudy(*margin_);
    understudy.start_from(walker_->at.u);
    PointSearch search(*margin_, understudy, origin_, 60);
    const Rehearsal<Real> rehearsal({margin_, 1});
    const bool found = margin_->linearise(understudy.at) && search.stride();
    return found ? std::optional(understudy.at.u) : std::nullopt;
  }

  /// For a black box: goes straight to the surrogate's design point, if g there is much as expected.
  bool leap() {
    constexpr int most_setbacks = 3;
    if (margin_->rehearsing() || !margin_->has_surrogate() || setbacks_ >= most_setbacks || !plan_leap())
      return false;
    Walker<Real>& w = *walker_;
    const Real allowed = std::abs(w.at.value) + w.at.norm * (w.next.u - w.at.u).norm() / 2;
    const bool landed = std::abs(w.next.value) <= allowed && margin_->linearise(w.next) && w.next.norm > 0;
    setbacks_ += !landed || w.next.residual() > w.at.residual();
    if (landed) w.advance(-w.next.normal.dot(w.next.u));
    return landed;
  }

  /// Sets the walker's next point and its value. Values that the surrogate misses correct it.
  bool plan_leap() {
    constexpr int most_corrections = 2;
    const Linearisation<Real>& at = walker_->at;
    Linearisation<Real>& next = walker_->next;
    for (int k = 0;; ++k) {
      const std::optional<Vector<Real>> goal = rehearse();
      if (!goal) return k > 0;
      const Real reach = (*goal - at.u).norm();
      if (reach > 8 + 2 * at.u.norm()) return false;
      next.u = *goal;
      next.value = margin_->value(next.u);
      if (!std::isfinite(next.value)) return true;
      if (beyond(sense_, next.value) && std::abs(next.value) > at.blur) note_crossing(next.u);
      if (k == most_corrections || std::abs(next.value) < at.norm * std::max(Real(0.15) * reach, Real(0.05)))
        return true;
      margin_->correct_surrogate(next.u);
    }
  }

  bool step() {
    Walker<Real>& w = *walker_;
    const Linearisation<Real>& at = w.at;
    const Real distance = at.distance();
    const Real beta = at.beta();
    w.step = at.normal.dot(at.u) * at.normal - at.u;
    w.work = at.normal;
    w.curvature.apply(w.step);
    w.curvature.apply(w.work);
    w.step -= (at.normal.dot(w.step) + distance) / at.normal.dot(w.work) * w.work;
    const Real reach = std::min(Real(1), (8 + 2 * at.u.norm()) / length(w.step));
    w.step *= reach;

    // An augmented Lagrangian: unlike |G|, it accepts the full steps that give fast convergence.
    const Real multiplier = std::clamp(beta, -8 - 3 * at.u.norm(), 8 + 3 * at.u.norm());
    const Real plain_slope = at.u.dot(w.step) - reach * multiplier * distance;
    const Real penalty =
        plain_slope > 0 ? std::max(Real(2), 2 * plain_slope / (reach * square(distance))) : 2;
    const LineSearch<Real> search{.slope = plain_slope - reach * penalty * square(distance),
                                  .slack = (1 + std::abs(multiplier)) * at.slack() / at.norm,
                                  .shortest = Real(1e-3)};
    const Real share = backtrack(search, [&](Real t) {
      w.next.u = at.u + t * w.step;
      const bool finite = margin_->attempt(w.next);
      if (beyond(sense_, w.next.value) && std::abs(w.next.value) > at.blur) note_crossing(w.next.u);
      if (!finite || (margin_->exact() && w.next.norm == 0)) return not_a_number<Real>;
      const Real left = w.next.value / at.norm;
      Real rise = t * at.u.dot(w.step) + square(t) * w.step.squaredNorm() / 2 +
                  (left - distance) * (multiplier + penalty * (left + distance) / 2);
      // Where G flattens fast the multiplier is stale. A step that halves the least |G| so far cannot cycle.
      if (std::abs(w.next.value) < least_value_ / 2 && std::abs(distance) > t * length(w.step) / 3)
        rise = std::min(rise, t * search.slope);
      const bool accepted = rise < search.slope * t / 10'000 + search.slack;
      return accepted && !(margin_->complete(w.next) && w.next.norm > 0) ? not_a_number<Real> : rise;
    });
    if (share == 0) return false;
    w.advance(-w.next.normal.dot(w.next.u));
    return true;
  }

  /// The sure way: Newton's method on the radius, inside a bracket.
  Status close_in() {
    Linearisation<Real>& at = walker_->at;
    if (crossing_radius_ == infinity<Real>) {
      const Status status = look_outward();
      if (status != Status::ok) return status;
    }
    Real inside = 0;
    Real radius = crossing_radius_;
    Real last_move = infinity<Real>;
    while (begin_iteration()) {
      const bool cornered = at.corner;
      walker_->start_from(crossing_);
      at.corner = cornered;
      const bool defined =
          descend(*margin_, *walker_, sense_ * radius, {.forcing = Real(0.1)}) != Descent::undefined;
      if (defined && arrived()) return Status::ok;
      if (beyond(sense_, at.value)) {
        crossing_ = at.u;
        crossing_radius_ = radius;
      } else {
        inside = radius;
      }
      Real next = defined ? newton_radius() : not_a_number<Real>;
      if (!(next > inside && next < crossing_radius_ && std::abs(next - radius) < Real(0.8) * last_move))
        next = (inside + crossing_radius_) / 2;
      last_move = 2 * std::abs(next - radius);
      if (crossing_radius_ - inside < margin_->context().options().tolerance / 100) {
        if (!defined || !margin_->inspect(at)) return defined ? Status::stalled : Status::not_finite;
        inside = 0;
      }
      radius = next;
    }
    return Status::not_converged;
  }

  /// NaN unless G falls outwards.
  [[nodiscard]] Real newton_radius() const {
    const Linearisation<Real>& at = walker_->at;
    const Real slope = at.norm * at.normal.dot(at.u) / at.u.norm();
    return sense_ * slope < 0 ? at.u.norm() - at.value / slope : not_a_number<Real>;
  }

  /// Widens the sphere until some point of it lies beyond the limit state.
  Status look_outward() {
    Linearisation<Real>& at = walker_->at;
    if (!(at.u.norm() > 0 && at.u.norm() < horizon<Real>)) walker_->go_to_start();
    bool level = true;
    Real radius = at.corner ? at.u.norm() : 1;
    for (; begin_iteration(); radius = std::min(radius * Real(1.4) + Real(0.5), horizon<Real>)) {
      walker_->footing = Footing::warm;
      bool defined =
          descend(*margin_, *walker_, sense_ * radius, {.forcing = Real(0.1)}) != Descent::undefined;
      if (!beyond(sense_, at.value)) {
        Survey<Real> survey(*margin_, at.u, sense_ * radius);
        level = level && at.value == origin_ && survey.level_with(sense_ * origin_);
        const Real height = defined ? sense_ * at.value : infinity<Real>;
        for (const Sample<Real>& dip : survey.dips(height, height, 1)) {
          defined = true;
          if (dip.height >= height) break;
          walker_->start_from(dip.u);
          descend(*margin_, *walker_, sense_ * radius, {.forcing = Real(0.1)});
        }
      }
      if (beyond(sense_, at.value)) {
        note_crossing(at.u);
        return Status::ok;
      }
      if (!defined) return searched_ > 8 ? Status::no_failure_domain : Status::not_finite;
      searched_ = radius;
      if (radius >= horizon<Real>) return level ? Status::constant : Status::no_failure_domain;
    }
    return Status::not_converged;
  }

  Margin<Real>* margin_;
  Walker<Real>* walker_;
  Real origin_;
  Real sense_;
  int most_iterations_;
  int iterations_ = 0;
  int setbacks_ = 0;
  Real least_value_ = 0;  ///< Of |G| in this stride.
  Vector<Real> crossing_;
  Real crossing_radius_ = infinity<Real>;
  Real searched_ = 0;
};

}  // namespace invrel::detail
