// The least G on a sphere where G has kinks: a proximal bundle method [Kiwiel 1990].
//
// The bundle holds cuts: linearisations of G at earlier points. Cut i has the gradient g_i along the sphere,
// and the error e_i at the centre, which is the best point so far. With the proximity weight w, d solves
//
//   min over d of   max_i (g_i'd - e_i) + w |d|^2 / 2,   so   d = -sum(lambda_i g_i) / w,
//
// where the multipliers lambda_i >= 0 sum to 1. If G falls enough, the centre moves (a serious step);
// otherwise the trial point only adds a cut (a null step). G is divided by its first |grad G| throughout.
//
// On a kink no single gradient is normal to the sphere, but the aggregate sum(lambda_i grad G_i) is. The
// search leaves that in place of the gradient, so that later steps treat a kink like any other point.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "invrel/numerics/linalg/basis.hpp"
#include "invrel/numerics/optimisation/quadratic_program.hpp"
#include "invrel/reliability/evaluation/standard_limit_state.hpp"
#include "invrel/reliability/search/search_state.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct BundleTuning {
  /// Cuts kept, and steps taken. Fewer cannot resolve a point where many kinks meet; more cost calls.
  static constexpr Index max_cuts = 24;
  static constexpr int max_iterations = 400;
  /// A step is serious if G falls by this fraction of the predicted decrease. Lower moves the centre for
  /// little; higher takes more null steps.
  static constexpr Real serious_ratio = Real(0.1);
  /// Above this fraction, w is multiplied by `relaxation`, down to `min_proximity` / radius. Relaxing sooner
  /// or further overshoots; later or less, the steps stay short.
  static constexpr Real good_ratio = Real(0.7);
  static constexpr Real relaxation = Real(0.5);
  static constexpr Real min_proximity = Real(0.05);
  /// The factors on w after a null step, and after one that gave no cut. Lower repeats failing steps; higher
  /// shrinks them before the bundle is complete.
  static constexpr Real null_growth = Real(1.5);
  static constexpr Real undefined_growth = 4;
  /// G need not be convex, so e_i gains distance^2 / (this radius). Lower discards useful cuts; higher lets
  /// distant ones fake a minimum.
  static constexpr Real locality_divisor = 20;
  /// The QP solver needs strict convexity, so the model's value v adds v^2 / (2 this radius). Lower distorts
  /// the step; higher is ill-conditioned.
  static constexpr Real convexity_divisor = 4;
  /// The rounding allowed in the QP and its basis, in epsilons. Lower takes rounding for a direction; higher
  /// merges different cuts.
  static constexpr Real rounding_ulps = 1000;
  /// The search ends within `angle_fraction` of the angle tolerance, taking the aggregate's length as at
  /// least `min_length`, since it vanishes at an unconstrained minimum. Lower may never end; higher ends
  /// early.
  static constexpr Real angle_fraction = Real(0.5);
  static constexpr Real min_length = Real(0.01);
  /// An early stop needs `min_iterations`, and this fraction of the forcing. Stopping sooner trusts too few
  /// cuts; later wastes calls.
  static constexpr int min_iterations = 3;
  static constexpr Real forcing_fraction = Real(0.25);
  /// A cut by differences is taken `jitter_angle` angle tolerances off the trial point, within these numbers
  /// of difference steps. Nearer, the stencil straddles the kink; further, the cut is less exact.
  static constexpr Real jitter_angle = Real(0.25);
  static constexpr Real min_jitter_steps = 2;
  static constexpr Real max_jitter_steps = 200;
};

template <RealNumber Real>
class BundleSearch {
  using Tuning = BundleTuning<Real>;

 public:
  /// `centre` is linearised, on the sphere of signed radius beta, and is where the answer goes.
  BundleSearch(StandardLimitState<Real>& limit_state, Linearisation<Real>& centre, Real beta)
      : limit_state_(&limit_state),
        centre_(&centre),
        radius_(std::abs(beta)),
        scale_(sign_of(beta) * centre.norm),
        angle_error_(std::max(centre.angle_error, angle_tolerance(centre.distance_tolerance))),
        proximity_(1 / radius_) {}

  /// True at a minimum, or once the predicted decrease is below `forcing` |G|.
  bool run(Real forcing) {
    limit_state_->differences().use_fine_steps(true);
    const bool found = add_cut(centre_->u) && iterate(forcing);
    limit_state_->differences().use_fine_steps(false);
    return found;
  }

 private:
  bool iterate(Real forcing) {
    for (int iteration = 0; iteration < Tuning::max_iterations && solve_subproblem(); ++iteration) {
      const Real residual = proximity_ * step_.norm();  // |sum(lambda_i g_i)|
      const Real max_error = radius_ * square(angle_error_) + 2 * centre_->value_error / std::abs(scale_);
      const Real length = aggregate();
      const Real max_residual = angle_error_ * std::max(length, Tuning::min_length) * Tuning::angle_fraction;
      if (aggregate_error_ <= max_error && residual <= max_residual) return true;
      const Real enough = forcing * std::abs(centre_->value / scale_) * Tuning::forcing_fraction;
      if (iteration >= Tuning::min_iterations && radius_ * square(residual) + aggregate_error_ < enough)
        return true;
      try_step();
      if (proximity_ * radius_ > 1 / epsilon<Real>) break;  // Steps are now lost in the rounding of u.
    }
    return false;
  }

  /// Takes a serious or a null step, and updates w.
  void try_step() {
    const Real predicted_decrease = proximity_ * step_.squaredNorm() + aggregate_error_;
    Vector<Real> trial = centre_->u + step_;
    trial *= radius_ / trial.norm();
    const Real value = limit_state_->value(trial);
    const Real ratio = (centre_->value - value) / scale_ / predicted_decrease;
    const bool serious = ratio > Tuning::serious_ratio;
    if (serious) {
      centre_->u = trial;
      centre_->value = value;
    }
    const bool has_cut = std::isfinite(value) && add_cut(trial);
    if (ratio > Tuning::good_ratio)
      proximity_ = std::max(proximity_ * Tuning::relaxation, Tuning::min_proximity / radius_);
    if (!serious) proximity_ *= has_cut ? Tuning::null_growth : Tuning::undefined_growth;
  }

  /// Trial points tend to lie on the kink, where differences would mix its sides, so cuts are taken aside.
  bool add_cut(const Vector<Real>& u) {
    Linearisation<Real> cut = *centre_;
    cut.u = u;
    const Real h = limit_state_->exact() ? 0 : limit_state_->differences().step();
    const Real jitter = std::clamp(angle_error_ * Tuning::jitter_angle, Tuning::min_jitter_steps * h,
                                   Tuning::max_jitter_steps * h);
    for (Index i = 0; i < u.size(); ++i) cut.u[i] += jitter * scatter_apart<Real>(pattern_, i);
    ++pattern_;
    if (!limit_state_->linearise(cut)) return false;
    if (count(cuts_) >= Tuning::max_cuts) {  // Drop the oldest of those with the least multiplier.
      const Index unused_cut = std::ranges::min_element(multipliers_) - multipliers_.begin();
      cuts_.erase(cuts_.begin() + unused_cut);
    }
    cuts_.push_back(std::move(cut));
    return true;
  }

  /// Sets d, the lambda_i and sum(lambda_i e_i), by a QP in the span of the g_i.
  bool solve_subproblem() {
    const Vector<Real>& u = centre_->u;
    std::vector<Vector<Real>> slopes;
    Basis<Real> span;
    for (const Linearisation<Real>& cut : cuts_) {
      slopes.emplace_back(cut.norm / scale_ * (cut.normal - cut.normal.dot(u) / square(radius_) * u));
      span.add(slopes.back(), Tuning::rounding_ulps * epsilon<Real>);
    }
    const Index n = span.size();
    QuadraticProgram<Real> qp(n + 1, count(cuts_));  // the last variable is the model's value
    for (Index k = 0; k < n; ++k) qp.hessian(k, k) = proximity_;
    qp.hessian(n, n) = 1 / (Tuning::convexity_divisor * radius_);
    qp.gradient[n] = 1;
    qp.feasibility_tolerance = Tuning::rounding_ulps * epsilon<Real>;
    qp.dependence = std::sqrt(epsilon<Real>);
    for (Index i = 0; i < count(cuts_); ++i) {
      const Linearisation<Real>& cut = cuts_[i];
      for (Index k = 0; k < n; ++k) qp.normals(k, i) = -span[k].dot(slopes[i]);
      qp.normals(n, i) = 1;
      const Real error = (centre_->value - cut.value - cut.norm * cut.normal.dot(u - cut.u)) / scale_;
      qp.offsets[i] = std::abs(error) + (u - cut.u).squaredNorm() / (Tuning::locality_divisor * radius_);
    }
    if (!qp.solve() || !(qp.multipliers.sum() > 0)) return false;
    multipliers_ = qp.multipliers.head(count(cuts_)) / qp.multipliers.sum();
    aggregate_error_ = multipliers_.dot(qp.offsets);
    step_ = Vector<Real>::Zero(u.size());
    for (Index i = 0; i < count(cuts_); ++i) step_ -= multipliers_[i] / proximity_ * slopes[i];
    return true;
  }

  /// Gives the centre the aggregate gradient. Returns its length, as a fraction of the first gradient's.
  Real aggregate() {
    Linearisation<Real>& at = *centre_;
    at.normal.setZero();
    at.partials.setZero();
    at.by_unknown.setZero();
    for (Index i = 0; i < count(cuts_); ++i) {
      at.normal += multipliers_[i] * cuts_[i].norm * cuts_[i].normal;
      at.partials += multipliers_[i] * cuts_[i].partials;
      at.by_unknown += multipliers_[i] * cuts_[i].by_unknown;
    }
    at.norm = length(at.normal);
    if (at.norm > 0) at.normal /= at.norm;
    at.angle_error = angle_error_;
    at.on_kink = true;
    return at.norm / std::abs(scale_);
  }

  StandardLimitState<Real>* limit_state_;
  Linearisation<Real>* centre_;
  Real radius_;
  Real scale_;  ///< Divides G into units of u, with the sign that makes this a minimisation.
  Real angle_error_;
  Real proximity_;  ///< w
  std::vector<Linearisation<Real>> cuts_;
  Vector<Real> multipliers_;
  Vector<Real> step_;
  Real aggregate_error_ = 0;
  Index pattern_ = 100;  ///< Of the next jitter. Its first value is arbitrary.
};

}  // namespace invrel::detail
