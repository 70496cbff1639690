// The outer loop round converged inner searches: SQP with a trust region and an exact penalty function.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "invrel/inverse/design_step.hpp"
#include "invrel/inverse/rows.hpp"

namespace invrel::detail {

enum class Ending {
  converged,
  blocked,  ///< The rows are violated, and no nearby design violates them less.
  stalled,  ///< The rows hold, but the objective has no stationary point here.
  unbounded,
  exhausted,  ///< Out of iterations.
  undefined,  ///< A row has no value at the start.
};

template <RealNumber Real>
class NestedLoop {
 public:
  /// `radius` bounds the first step, as a multiple of each unknown's size.
  NestedLoop(Rows<Real>& rows, Measure measure, const Vector<Real>& theta, Real radius)
      : at(theta.size(), rows.size()),
        rows_(&rows),
        measure_(measure),
        trial_(at.theta.size(), rows.size()),
        step_(rows.job(), rows.size()),
        radius_(radius) {
    at.theta = theta;
  }

  Iterate<Real> at;

  /// Leaves the walkers at `at`, and the binding conditions in the job's solution.
  Ending run() {
    if (!rows_->evaluate(measure_, at)) return Ending::undefined;
    rows_->anchor();
    const Ending ending = iterate();
    if (!current_) rows_->retreat();
    step_.report(*rows_, at, job().solution.active);
    return ending;
  }

 private:
  [[nodiscard]] Job<Real>& job() const { return rows_->job(); }

  Ending iterate() {
    Real benchmark = infinity<Real>;  // the violation some iterations ago
    for (int iteration = 0, idle = 0; iteration < job().options().max_iterations; ++iteration) {
      rows_->record(at);
      const Real violation = at.violation(at);
      idle = violation < Real(0.999) * benchmark || at.feasible() || !step_.restoring || expanding_
                 ? 0
                 : idle + 1;
      if (idle == 0) benchmark = violation;
      if (idle > 5) return Ending::blocked;
      if (escaped()) return at.feasible() && job().problem().cost ? Ending::unbounded : Ending::blocked;
      if (const std::optional<Ending> ending = advance()) return *ending;
    }
    return Ending::exhausted;
  }

  [[nodiscard]] bool escaped() const {
    const Vector<Real>& scale = job().solution.scale;
    return scale.size() > 0 && at.theta.cwiseQuotient(scale).cwiseAbs().maxCoeff() > 100 / epsilon<Real>;
  }

  /// Shrinks the trust region until a step is accepted, or says why none will be.
  std::optional<Ending> advance() {
    const Real violation = at.violation(at);
    bool rejected = false;
    for (int attempt = 0; attempt < 60; ++attempt) {
      if (!step_.plan(at, radius_)) break;
      if (step_.settled(at)) return Ending::converged;
      if (step_.levels_off(at)) return Ending::blocked;
      if (rejected && step_.size < job().options().tolerance / 10) break;
      if (step_.restoring &&
          violation - step_.left <= std::max(blur(), violation * job().options().tolerance / 10)) {
        if (rejected || !step_.confined || radius_ > 1 / epsilon<Real>) break;
        radius_ *= 100;  // too short a step to show anything
        continue;
      }
      if (!rejected) nearly_settled_ = step_.settled(at, 100);
      if (try_step(violation)) {
        expanding_ = !rejected && step_.confined;
        return std::nullopt;
      }
      rejected = true;
    }
    if (!at.feasible(2)) return Ending::blocked;
    return nearly_settled_ && step_.plan(at, 1) ? Ending::converged : Ending::stalled;
  }

  /// The error in the violation.
  [[nodiscard]] Real blur() const {
    Real sum = 0;
    for (const auto& row : at.rows) sum += row.equality || row.value * row.weight < 1 ? row.blur : 0;
    return sum;
  }

  /// Evaluates the planned step, moves there if the merit falls, and sets the next radius.
  bool try_step(Real violation) {
    const Real gain = violation - step_.left;
    const bool priced = job().problem().cost.has_value();
    // Far from a solution without a cost, only the rows matter.
    const Real share = step_.restoring || (!priced && gain > violation / 2 && !at.feasible(100) &&
                                           violation > step_.size / 100)
                           ? 0
                           : 1;
    Real needed = Real(1.5) * step_.multiplier_norm;
    if (gain > blur() && step_.saving < 0) needed = std::max(needed, -2 * step_.saving / gain);
    if (share > 0) penalty_ = std::max(needed, (penalty_ + needed) / 2);
    const Real penalty =
        share > 0 ? std::max(penalty_, step_.objective_unit() * job().options().tolerance) : 1;
    const Real expected = share * step_.saving + penalty * gain;
    const Real slack = penalty * blur() + share * 10 * epsilon<Real> * std::abs(step_.objective(at));
    const Real size = step_.size;
    const auto ratio = [&] {
      current_ = false;
      step_.take(at.theta, 1, trial_.theta);
      if (!rows_->evaluate(measure_, trial_)) return not_a_number<Real>;
      const Real actual = share * (step_.objective(at) - step_.objective(trial_)) +
                          penalty * (violation - trial_.violation(at));
      return (actual + slack) / (std::max(expected, Real(0)) + slack);
    };
    Real achieved = ratio();
    if (achieved < Real(0.01) && share > 0 && trial_.violation(at) > step_.left) {
      // The curvature of the rows may be all that is wrong: correct for it once.
      Vector<Real> offsets(count(at.rows));
      for (Index i = 0; i < offsets.size(); ++i)
        offsets[i] = trial_.rows[i].value - at.jacobian.col(i).dot(step_.change);
      if (step_.plan(at, radius_, &offsets) && !step_.restoring) achieved = ratio();
    }
    if (!(achieved >= Real(0.01))) {
      radius_ = size * (std::isnan(achieved) ? Real(0.5) : Real(0.3));
      return false;
    }
    radius_ = std::max(radius_, (achieved > Real(0.5) ? 4 : 1) * size);
    if (achieved < Real(0.1) && step_.restoring) radius_ = size / 2;
    step_.learn(at, trial_);
    std::swap(at, trial_);
    rows_->anchor();
    return current_ = true;
  }

  Rows<Real>* rows_;
  Measure measure_;
  Iterate<Real> trial_;
  DesignStep<Real> step_;
  Real radius_;
  Real penalty_ = 0;
  bool current_ = true;  ///< The walkers are at `at`, not at a rejected trial.
  bool expanding_ = false;
  bool nearly_settled_ =
      false;  ///< The first step planned from `at` was within a hundred times the tolerance.
};

}  // namespace invrel::detail
