// Keeps the rows of a design problem in step with the design points that matter.
//
// A row follows one local minimum of G, on one branch. A mode may have several, and which of them bind is
// known only at the answer. So each that the verifier finds gets a row, and the loop goes on, as in the
// cutting-plane methods for semi-infinite programs [Blankenship & Falk 1976].
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "invrel/inverse/sqp/design_constraints.hpp"
#include "invrel/reliability/first_order/performance_analysis.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct ConstraintGenerationTuning {
  /// A binding branch is compared with g this fraction beyond its design point. Less meets the steps of a
  /// rounding; more leaves a thin band of failure.
  static constexpr Real branch_overshoot = Real(0.005);
  /// A known failure point is tried at this fraction of the target. Higher takes a design that meets the
  /// target within the accuracy of FORM for one that fails.
  static constexpr Real inside_sphere = Real(0.97);
};

template <RealNumber Real>
class ConstraintGeneration {
  using Tuning = ConstraintGenerationTuning<Real>;

 public:
  explicit ConstraintGeneration(DesignConstraints<Real>& constraints)
      : context_(&constraints.context()), constraints_(&constraints) {}

  /// For the verifier, a search for each mode, or null for one that has no row.
  [[nodiscard]] std::span<SearchState<Real>* const> warm_starts() const { return warm_starts_; }

  /// Of several rows of one mode, the verifier starts from that of an exact target, or else from the one with
  /// the least beta.
  void choose_warm_starts() {
    warm_starts_.assign(context_->limit_states().size(), nullptr);
    if (count(constraints_->reliability) > count(context_->problem().requirements))
      constraints_->save_design_points();
    std::vector<ReliabilityConstraint<Real>>& rows = constraints_->reliability;
    for (ReliabilityConstraint<Real>& constraint : rows) {
      const Index first = context_->first_mode(constraint.condition.index);
      const bool secondary = constraints_->requirement(constraint).equality() && !constraint.equality;
      for (Index i = 0; i < count(constraint.states) && !constraint.condition.upper && !secondary; ++i) {
        SearchState<Real>*& warm_start = warm_starts_[first + i];
        if (warm_start == nullptr || constraint.states[i].at.beta() < warm_start->at.beta())
          warm_start = &constraint.states[i];
      }
      if (!constraint.branch) continue;
      SearchState<Real>& state = constraint.states.front();
      state.start_kind = StartKind::warm;  // g has other units
      if (constraint.branch->definition()->masked) state.masked_mode = constraint.branch->definition();
    }
    points_before_check_.clear();
    for (const SearchState<Real>* state : warm_starts_)
      points_before_check_.push_back(state != nullptr ? state->at.u : Vector<Real>());
  }

  /// Warm starts can follow a distant root of G from one design to the next, so take a cold start's design
  /// point if it is nearer by more than the error of the two indices.
  void prefer_cold_starts() {
    for (std::size_t k = 0; k < warm_starts_.size(); ++k) {
      if (warm_starts_[k] == nullptr) continue;
      SearchState<Real> cold(context_->limit_states()[k]);
      const FormData<Real> found = FormAnalysis<Real>(context_->limit_states()[k], cold).locate(Verify::none);
      const Linearisation<Real>& warm = warm_starts_[k]->at;
      if (found.status == Status::ok && std::abs(found.beta) < std::abs(warm.beta()) - 2 * found.accuracy)
        *warm_starts_[k] = std::move(cold);
    }
  }

  /// After the verifier has passed a design: true if the rows that led to it do not describe it.
  bool outdated() {
    return drop_false_branches() || stopped_short() ||
           (context_->calibration && context_->calibration->outdated());
  }

  /// Prepares another round from the design points that the verifier found. False if that cannot help: a
  /// bound or side constraint is violated, or a mode has no design point.
  bool follow_nearer_points() {
    for (const ConstraintId& unmet : solution().unmet) {
      if (unmet.kind != ConstraintId::requirement || context_->problem().requirements[unmet.index].soft() ||
          (solution().modes[unmet.index].status != Status::ok && !fails_off_its_branch(unmet.index)))
        return false;
      if (!context_->problem().requirements[unmet.index].g->is_system() && !follow(unmet)) return false;
    }
    constraints_->save_design_points();
    return true;
  }

  /// Lowering the cost can lead into failure at a minimum of G that no row follows. Adds a row for each mode
  /// that fails at such a point of the current design, and says whether there was any.
  bool add_secondary_design_points() {
    const Index known = count(constraints_->reliability);
    for (Index k = 0; k < count(context_->problem().requirements); ++k) {
      const Requirement<Real>& requirement = context_->problem().requirements[k];
      if (requirement.g->is_system() || requirement.equality() || requirement.lower <= 0) continue;
      StandardLimitState<Real>& whole = context_->limit_states(k).front();
      SearchState<Real> secondary(whole);
      if (least_on_sphere(whole, secondary, requirement.lower, context_->options().verify) != Status::ok)
        continue;
      if (!(secondary.at.value < 0) || has_row(k, secondary.at.u)) continue;
      ReliabilityConstraint<Real>& added = constraints_->add({ConstraintId::requirement, k});
      added.states.front().start_from(secondary.at.u);
      constraints_->follow(added, part_at(whole, secondary.at.u));
    }
    if (count(constraints_->reliability) == known) return false;
    constraints_->save_design_points();
    return true;
  }

  /// One value at a failure point of an earlier attempt says what the verifier would need a whole check for.
  /// Adds a row for each that fails at the current design too, and says whether there was any.
  bool add_known_failures() {
    const Index known = count(constraints_->reliability);
    for (const auto& [k, u] : known_failures_) {
      if (has_row(k, u) || !(context_->limit_states(k).front().value(u) <= 0)) continue;
      ReliabilityConstraint<Real>& added = constraints_->add({ConstraintId::requirement, k});
      added.equality = false;
      added.states.front().start_from(u);
    }
    if (count(constraints_->reliability) == known) return false;
    constraints_->save_design_points();
    return true;
  }

 private:
  /// Whether a row of requirement k follows the design point towards u.
  [[nodiscard]] bool has_row(Index k, const Vector<Real>& u) const {
    return std::ranges::any_of(constraints_->reliability, [&](const ReliabilityConstraint<Real>& row) {
      return row.condition == ConstraintId{ConstraintId::requirement, k} &&
             same_design_point(row.states.front().at.u, u, Located::roughly);
    });
  }

  [[nodiscard]] SolutionData<Real>& solution() const { return context_->solution; }

  static bool same_branch(const SharedLimitState<Real>& a, const SharedLimitState<Real>& b) {
    return a == b || (a->graph && b->graph && same_formula(*a->graph, *b->graph));
  }

  /// Whether a mode whose row follows one branch fails at the origin, and so on another. That shows which row
  /// is missing, even if the verifier found no design point.
  bool fails_off_its_branch(Index k) {
    return constraints_->own_row({ConstraintId::requirement, k}).branch &&
           context_->problem().requirements[k].lower > 0 &&
           context_->limit_states(k).front().value_at_origin() <= 0;
  }

  /// Moves the row that the verifier started from to the branch that it ended on.
  [[gnu::cold]] bool follow(const ConstraintId& unmet) {
    const Requirement<Real>& requirement = context_->problem().requirements[unmet.index];
    const FormData<Real>& mode = solution().modes[unmet.index];
    const Index first = context_->first_mode(unmet.index);
    const auto is_checked = [&](const ReliabilityConstraint<Real>& row) {
      return &row.states.front() == warm_starts_[first];
    };
    ReliabilityConstraint<Real>& row = *std::ranges::find_if(constraints_->reliability, is_checked);
    const std::shared_ptr<StandardLimitState<Real>> old_branch = row.branch;
    const bool wrong_sign = mode.status != Status::ok || mode.beta * requirement.lower < 0;
    const Vector<Real> origin = Vector<Real>::Zero(mode.at.u.size());
    const SharedLimitState<Real> branch = !wrong_sign ? mode.branch
                                          : old_branch
                                              ? part_at(context_->limit_states(unmet.index).front(), origin)
                                              : nullptr;
    const bool new_branch = old_branch && branch && !same_branch(old_branch->definition(), branch);
    // A beta of the wrong sign that no new branch explains gets one more round in the whole solve; after
    // that, another start is tried.
    if (wrong_sign && !new_branch && ++wrong_signs_ > 1) return false;
    constraints_->follow(row, branch);
    row.may_screen = false;
    if (wrong_sign && new_branch) row.states.front().start_kind = StartKind::cold;
    if (requirement.upper < infinity<Real> && !requirement.equality()) {
      ReliabilityConstraint<Real>& upper =
          constraints_->own_row({ConstraintId::requirement, unmet.index, true});
      upper.states.front().start_from(mode.at.u);
      constraints_->follow(upper, branch);
    }
    // Two design points of one mode may both be active at a solution, so the old one keeps a row.
    const bool another =
        new_branch || !same_design_point(points_before_check_[first], mode.at.u, Located::roughly);
    if (another && requirement.lower > 0 && !unmet.upper && (old_branch || !requirement.equality())) {
      ReliabilityConstraint<Real>& kept = constraints_->add({ConstraintId::requirement, unmet.index});
      kept.equality = false;
      kept.branch = old_branch;
      kept.states.front().start_from(points_before_check_[first]);
      if (!old_branch && !branch) {
        for (const Vector<Real>& u : {points_before_check_[first], mode.at.u})
          known_failures_.push_back(
              {unmet.index, Tuning::inside_sphere * requirement.lower * u.normalized()});
      }
    }
    return true;
  }

  /// At a new design, g may no longer take a branch that a row follows, which would then hold the design back
  /// for nothing. Such a row goes back to the whole of g. True if there was one.
  bool drop_false_branches() {
    bool dropped = false;
    for (ReliabilityConstraint<Real>& constraint : constraints_->reliability) {
      if (!constraint.branch || constraint.equality || constraint.condition.upper) continue;
      const Index k = constraint.condition.index;
      const SearchState<Real>& state = constraint.states.front();
      const bool checked = &state == warm_starts_[context_->first_mode(k)];
      // The verifier has vouched for its own point, which may lie in a corner that the ray leaves at once.
      const Vector<Real>& u = checked ? points_before_check_[context_->first_mode(k)] : state.at.u;
      const FormData<Real>& mode = solution().modes[k];
      if (mode.status == Status::ok && (mode.at.u - u).norm() < Tuning::branch_overshoot * u.norm()) continue;
      const Vector<Real> beyond = (1 + Tuning::branch_overshoot) * u;
      if (!(constraint.branch->value(beyond) <= 0 && context_->limit_states(k).front().value(beyond) > 0))
        continue;
      constraints_->follow(constraint, nullptr);
      dropped = true;
    }
    return dropped;
  }

  /// True if a target that SQP takes for active has slack, as after a kink within a branch. The first time
  /// SQP only starts again, and after that the mode's rows follow the whole of g.
  bool stopped_short() {
    bool found = false;
    for (const ActiveConstraintData<Real>& active : solution().active) {
      if (active.condition.kind != ConstraintId::requirement || active.condition.upper) continue;
      const Real target = context_->problem().requirements[active.condition.index].lower;
      if (!(solution().modes[active.condition.index].beta > target + coarsest_accuracy<Real>)) continue;
      found = found || !resumed_;
      for (ReliabilityConstraint<Real>& constraint : constraints_->reliability) {
        if (constraint.condition != active.condition || !constraint.branch) continue;
        found = true;
        if (resumed_) constraints_->follow(constraint, nullptr);
      }
    }
    resumed_ = resumed_ || found;
    return found;
  }

  SolveContext<Real>* context_;
  DesignConstraints<Real>* constraints_;
  int wrong_signs_ = 0;  ///< How often the verifier found a beta of the opposite sign to its target.
  bool resumed_ = false;
  std::vector<SearchState<Real>*> warm_starts_;
  std::vector<Vector<Real>> points_before_check_;  ///< The searches' u before the verifier moved them.
  /// For requirements with several design points, a point towards each, just inside the target's sphere.
  std::vector<std::pair<Index, Vector<Real>>> known_failures_;
};

}  // namespace invrel::detail
