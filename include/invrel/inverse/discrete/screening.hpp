// Decides whether one design from catalogues meets its requirements, mostly by a single evaluation.
//
// Beta is the distance to the nearest failure, so for any g
//
//   G(u, theta) <= 0 and |u| < target   imply   beta(theta) < target.
//
// A rejected design gives such a u, in the direction of its design point, and most of its neighbours fail
// there too. A design that no stored u rejects goes to FORM, and then to the verifier.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "invrel/inverse/acceptance/verifier.hpp"
#include "invrel/inverse/driver/reliability_indices.hpp"

namespace invrel::detail {

template <RealNumber Real>
class Screening {
 public:
  /// Without `shortcuts`, every design goes straight to the verifier.
  Screening(SolveContext<Real>& context, bool shortcuts)
      : indices(context), context_(&context), shortcuts_(shortcuts) {
    for (const Requirement<Real>& requirement : context.problem().requirements) {
      for (const ModeOfSystem<Real>& mode : modes_of(requirement.g)) decisive_.push_back(mode.in_series);
    }
  }

  ReliabilityIndices<Real> indices;
  std::size_t undecided = 0;  ///< Designs that were passed over because FORM failed on them.

  /// Whether the side constraints hold at the context's current design.
  bool within_constraints() {
    for (Index k = 0; k < count(context_->problem().constraints); ++k) {
      if (!context_->constraint_holds(k)) return false;
    }
    return true;
  }

  /// Whether `theta` meets every requirement. If so, the context's solution is verified there.
  bool passes(const Vector<Real>& theta) {
    if (!context_->move_to(theta) || !within_constraints() || fails_at_stored_point()) return false;
    betas_.assign(context_->problem().requirements.size(), not_a_number<Real>);
    if (!shortcuts_) indices.forget();
    const bool passed = !(shortcuts_ && falls_short()) && verified(theta);
    context_->record(theta, betas_, context_->cost(), context_->problem().greatest_miss(betas_));
    return passed;
  }

 private:
  /// A stored point lies this many accuracies of FORM inside the target's sphere. Fewer may reject a design
  /// that the verifier would accept; more reject fewer designs.
  static constexpr Real accuracy_factor = 3;
  /// Points kept for each mode, besides one more in all. Fewer send more designs to FORM; each costs a call.
  static constexpr std::size_t points_per_mode = 2;

  /// A point inside the target's sphere, beyond the design point that a mode had at an earlier design.
  struct Probe {
    StandardLimitState<Real>* limit_state;
    Vector<Real> u;
  };

  /// Whether the current design fails at a stored point. That point moves to the front.
  bool fails_at_stored_point() {
    const auto failed = std::ranges::find_if(
        probes_, [](const Probe& probe) { return probe.limit_state->value(probe.u) <= 0; });
    if (failed == probes_.end()) return false;
    std::rotate(probes_.begin(), failed, failed + 1);
    return true;
  }

  /// FORM without its check can only overstate a positive index, so falling short by it is final.
  bool falls_short() {
    for (Index k = 0; k < count(betas_); ++k) {
      if (context_->problem().requirements[k].lower <= 0) continue;
      betas_[k] = indices.beta(k, Verify::none);
      if (note_failure_points(k)) return true;
    }
    return false;
  }

  bool verified(const Vector<Real>& theta) {
    const bool passed = Verifier<Real>(*context_).run(theta, indices.warm_starts());
    const SolutionData<Real>& solution = context_->solution;
    if (solution.status == Status::wrong_gradient) throw Interruption{solution.status, solution.message};
    for (Index k = 0; k < count(solution.modes); ++k) betas_[k] = solution.modes[k].beta;
    bool decided = passed;
    for (const ConstraintId& unmet : solution.unmet) {
      decided = decided || unmet.kind != ConstraintId::requirement || !std::isnan(betas_[unmet.index]);
      if (shortcuts_ && unmet.kind == ConstraintId::requirement) note_failure_points(unmet.index);
    }
    undecided += !decided;
    return passed;
  }

  /// Stores a point just inside the sphere for each mode that puts requirement k below its target.
  bool note_failure_points(Index k) {
    bool found = false;
    for (StandardLimitState<Real>& limit_state : context_->limit_states(k)) {
      const SearchState<Real>& state = indices.state_of(limit_state);
      if (state.start_kind == StartKind::cold || !decisive_[&limit_state - context_->limit_states().data()])
        continue;
      const Real radius = context_->problem().requirements[k].lower - accuracy_factor * state.at.accuracy();
      if (!(radius > 0 && state.at.beta() < radius)) continue;
      probes_.insert(probes_.begin(), {&limit_state, -radius * state.at.normal});
      if (probes_.size() > points_per_mode * decisive_.size() + 1) probes_.pop_back();
      found = true;
    }
    return found;
  }

  SolveContext<Real>* context_;
  bool shortcuts_;
  std::vector<bool> decisive_;  ///< For each mode, whether a low index of its own fails its requirement.
  std::vector<Probe> probes_;
  std::vector<Real> betas_;
};

}  // namespace invrel::detail
