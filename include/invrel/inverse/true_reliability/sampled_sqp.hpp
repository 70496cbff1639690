// Designs by sampled indices alone, for a g that jumps or says only pass or fail, and so has no design point.
//
// pf is smooth in the unknowns even where g is not. So SQP runs on the rows beta - target, with central
// differences so wide that the sampling error is a small part of them. The trust region halves when a step
// turns back, as in stochastic approximation [Kesten 1958]. Rough estimates lead to the answer, and fine ones
// settle it with the last differences.
#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "invrel/inverse/acceptance/verifier.hpp"
#include "invrel/inverse/sqp/sqp_step.hpp"
#include "invrel/inverse/true_reliability/sampled_estimate.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct SampledSqpTuning {
  /// A difference aims at this change of beta on each side, within a factor. Less drowns in the sampling
  /// error; more is bent by curvature.
  static constexpr Real difference = Real(0.3);
  static constexpr Real difference_factor = 3;
  /// The first difference step, as a fraction of the unknown, and the tries to adapt it at one design.
  static constexpr Real first_step = Real(0.05);
  static constexpr int max_tries = 4;
  /// An infinite index counts as lying this far beyond the target, which is then all that is known.
  static constexpr Real unseen_margin = 5;
  /// The trust region's first and greatest radius, in scaled unknowns. Larger leaps into a plateau.
  static constexpr Real max_radius = Real(0.5);
  /// A row is met within this many standard errors, by rough estimates and by fine ones. Lower chases noise;
  /// higher accepts true misses.
  static constexpr Real rough_allowance = 3;
  static constexpr Real fine_allowance = 1;
  /// The search ends when a step would gain less than this fraction of the cost's scale. Lower follows the
  /// error of the differences.
  static constexpr Real min_gain = Real(1e-3);
  /// Each iteration takes thousands of calls. Fewer give up on a distant start.
  static constexpr int max_iterations = 40;
};

template <RealNumber Real>
class SampledSqp {
  using Tuning = SampledSqpTuning<Real>;

 public:
  explicit SampledSqp(SolveContext<Real>& context)
      : context_(&context),
        constraints_(context),
        step_(context, constraints_.size()),
        at_(context.size(), constraints_.size()),
        estimates_(context.problem().requirements.size()),
        steps_(Vector<Real>::Zero(context.size())) {}

  /// Fills the context's solution, by a search from `theta`.
  void run(const Vector<Real>& theta) {
    solution().method = "SQP on sampled indices";
    at_.theta = theta;
    at_.jacobian.setZero();
    if (!evaluate(at_) || !differentiate(at_)) return;
    const int limit = std::min(context_->options().max_iterations, Tuning::max_iterations);
    for (int k = 0; k < limit && step_.plan(at_, radius_); ++k) {
      const bool settled = is_settled();
      const bool stuck = step_.restoring && at_.violation(at_) - step_.linearised_violation <
                                                std::min(largest_tolerance(), step_.linearised_violation);
      if (precision_ == Precision::fine && (settled || stuck))
        return conclude(settled ? Status::ok : Status::no_solution);
      if (settled || stuck) precision_ = Precision::fine;
      if (!advance()) return;
    }
    conclude(Status::not_converged);
  }

 private:
  [[nodiscard]] SolutionData<Real>& solution() const { return context_->solution; }
  [[nodiscard]] Real largest_tolerance() const {
    Real largest = 0;
    for (const auto& row : at_.rows) largest = std::max(largest, row.distance_tolerance);
    return largest;
  }

  /// Whether the rows are met, and the planned step would gain only what their error allows.
  [[nodiscard]] bool is_settled() const {
    if (step_.restoring || !at_.feasible()) return false;
    if (!context_->problem().cost) return true;
    return step_.predicted_decrease <=
           Tuning::min_gain * step_.objective_scale() + step_.multiplier_norm * largest_tolerance();
  }

  /// Takes the planned step, or shrinks the region if it leads to an invalid design. False if sampling fails.
  bool advance() {
    Iterate<Real> next = at_;
    step_.take(at_.theta, 1, next.theta);
    const Vector<Real> move = step_.change.cwiseQuotient(solution().scale);
    const bool valid = constraints_.evaluate_formulas(next);
    const bool turned = precision_ == Precision::rough && last_move_.size() > 0 && move.dot(last_move_) < 0;
    if (!valid || (turned && step_.at_trust_boundary)) {
      radius_ = step_.norm / 2;
    } else if (step_.at_trust_boundary) {
      radius_ = std::min(2 * radius_, Tuning::max_radius);
    }
    if (!valid) return true;
    last_move_ = move;
    if (!evaluate(next)) return false;
    bool moved = ((next.theta - differenced_at_).cwiseAbs().array() > steps_.array() / 2).any();
    for (Index i = constraints_.first_reliability_row(); i < count(at_.rows); ++i)
      moved = moved || std::abs(next.rows[i].value - at_.rows[i].value) > Tuning::difference;
    if (moved) {
      if (!differentiate(next)) return false;
      step_.learn(at_, next);
    }
    at_ = std::move(next);
    return true;
  }

  /// At the context's design. False if sampling fails, which then ends the solution.
  bool sample(std::size_t k, Precision precision, BasicEstimate<Real>& found,
              std::vector<std::string>& warnings) {
    const Outcome outcome = sample_requirement(context_->problem(), k, context_->current_values().data(),
                                               context_->options(), precision, context_->execution, found);
    for (const std::string& warning : outcome.warnings)
      warnings.push_back(text("'", context_->problem().requirements[k].name, "': ", warning));
    if (outcome.status != Status::ok)
      end_without_estimate(context_->problem(), k, context_->options(), outcome, solution());
    return outcome.status == Status::ok;
  }

  static Real row_value(const ReliabilityConstraint<Real>& target, Real beta) {
    return target.sign() * std::clamp(beta - target.target, -Tuning::unseen_margin, Tuning::unseen_margin);
  }

  bool evaluate(Iterate<Real>& at) {
    context_->keep(at.theta);
    if (!constraints_.evaluate_formulas(at)) {
      solution().end(Status::not_finite, "the cost or a constraint is not finite at the start");
      return false;
    }
    warnings_.clear();
    for (std::size_t k = 0; k < estimates_.size(); ++k) {
      BasicEstimate<Real>& found = estimates_[k];
      const auto [above, below] = context_->problem().requirements[k].slack(found.beta);
      const bool has_slack = std::min(above, below) > Tuning::difference;
      if (!sample(k, has_slack ? Precision::rough : precision_, found, warnings_)) return false;
    }
    const Real allowance = precision_ == Precision::rough ? Tuning::rough_allowance : Tuning::fine_allowance;
    for (Index b = 0; b < count(constraints_.reliability); ++b) {
      const ReliabilityConstraint<Real>& target = constraints_.reliability[b];
      const BasicEstimate<Real>& found = estimates_[target.condition.index];
      at.rows[constraints_.first_reliability_row() + b] = {
          row_value(target, found.beta), 1, std::max(allowance * found.error, context_->options().tolerance),
          found.error, target.equality};
    }
    constraints_.record(at);
    return true;
  }

  bool differentiate(Iterate<Real>& at) {
    differenced_at_ = at.theta;
    for (Index j = 0; j < steps_.size(); ++j) {
      if (steps_[j] == 0)
        steps_[j] = Tuning::first_step * std::max(std::abs(at.theta[j]), context_->typical(j));
      for (int tries = 1; context_->lower[j] < context_->upper[j]; ++tries) {
        const Real change = difference(at, j);
        if (std::isnan(change)) return false;
        const Real ratio =
            std::clamp(Tuning::difference / change, 1 / Tuning::difference_factor, Tuning::difference_factor);
        const bool plateau = change == 0 && !at.feasible();  // a wider step may reach its edge
        const Real widest = (plateau ? Tuning::unseen_margin : Tuning::max_radius) *
                            std::max(std::abs(at.theta[j]), context_->typical(j));
        const Real before = std::exchange(steps_[j], std::min(steps_[j] * ratio, widest));
        if (tries == Tuning::max_tries || std::max(before / steps_[j], steps_[j] / before) < 2) break;
      }
    }
    return true;
  }

  /// Sets the rows' derivatives by unknown j. Returns half their greatest change, or NaN if sampling fails.
  Real difference(Iterate<Real>& at, Index j) {
    const Index first = constraints_.first_reliability_row();
    Vector<Real> changes = Vector<Real>::Zero(count(constraints_.reliability));
    Real span = 0;
    std::vector<std::string> ignored;
    for (const Real side : {Real(1), Real(-1)}) {
      Vector<Real> theta = at.theta;
      theta[j] = std::clamp(theta[j] + side * steps_[j], context_->lower[j], context_->upper[j]);
      if (theta[j] == at.theta[j] || !context_->move_to(theta)) continue;
      span += std::abs(theta[j] - at.theta[j]);
      for (Index b = 0; b < changes.size(); ++b) {
        const ReliabilityConstraint<Real>& target = constraints_.reliability[b];
        const Real value = at.rows[first + b].value;
        if (!target.equality && value == Tuning::unseen_margin) continue;
        BasicEstimate<Real> found;
        if (!sample(target.condition.index, Precision::rough, found, ignored)) return not_a_number<Real>;
        changes[b] += side * (row_value(target, found.beta) - value);
      }
    }
    for (Index b = 0; b < changes.size(); ++b) at.jacobian(j, first + b) = span > 0 ? changes[b] / span : 0;
    return changes.cwiseAbs().maxCoeff() / 2;
  }

  /// The verifier supplies what FORM can say of each mode, and checks all but the targets.
  void conclude(Status status) {
    Verifier<Real>(*context_).run(at_.theta);
    SolutionData<Real>& result = solution();
    std::erase_if(result.unmet, [](const ConstraintId& id) { return id.kind == ConstraintId::requirement; });
    std::string misses;
    for (const ConstraintId& unmet : result.unmet)
      add_to_list(misses, text("'", name_of(context_->problem(), unmet), "' is not met"));
    for (Index i = constraints_.first_reliability_row(); i < count(at_.rows); ++i) {
      if (at_.rows[i].violation(at_.rows[i].value) <= at_.rows[i].distance_tolerance) continue;
      const ConstraintId& unmet = result.unmet.emplace_back(constraints_.condition(i));
      add_to_list(misses,
                  describe_miss(context_->problem().requirements[unmet.index], estimates_[unmet.index].beta));
    }
    for (std::size_t k = 0; k < result.modes.size(); ++k) estimates_[k].form_beta = result.modes[k].beta;
    result.estimates = estimates_;
    result.warnings = warnings_;
    step_.report_active_set(constraints_, at_, result.active);
    if (status == Status::ok && misses.empty()) return result.end(status, "");
    result.end(status == Status::ok ? Status::verification_failed : status,
               text(status == Status::no_solution
                        ? "no solution found: no step brings the sampled indices nearer to their targets"
                        : "the search on sampled indices did not settle",
                    "; start elsewhere, or widen the bounds", misses.empty() ? "" : ". At the last design, ",
                    misses));
  }

  SolveContext<Real>* context_;
  DesignConstraints<Real> constraints_;
  SqpStep<Real> step_;
  Iterate<Real> at_;
  std::vector<BasicEstimate<Real>> estimates_;  ///< At the last design that was evaluated.
  std::vector<std::string> warnings_;           ///< Of those.
  Vector<Real> steps_;                          ///< Of the differences.
  Vector<Real> differenced_at_;
  Vector<Real> last_move_;
  Real radius_ = Tuning::max_radius;
  Precision precision_ = Precision::rough;
};

}  // namespace invrel::detail
