// The single loop: the unknowns and every mode's point on its sphere move together, for one gradient per mode
// and iteration. It has no line search. It watches its own contraction, and gives up to a nested loop.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "invrel/inverse/design_leap.hpp"
#include "invrel/inverse/design_step.hpp"
#include "invrel/inverse/rows.hpp"

namespace invrel::detail {

template <RealNumber Real>
class JointLoop {
 public:
  JointLoop(Rows<Real>& rows, const Vector<Real>& theta)
      : best(theta),
        rows_(&rows),
        at_(theta.size(), rows.size()),
        next_(theta.size(), rows.size()),
        step_(rows.job(), rows.size()),
        leap_(rows),
        resting_(rows.branches.size()) {
    at_.theta = theta;
  }

  /// The solution; or, if it gave up, the design that came nearest.
  Vector<Real> best;

  bool run() {
    if (!begin()) return false;
    const int patience = job().problem().cost ? 8 : 4;
    Real least = infinity<Real>;
    for (int iteration = 0, idle = 0; iteration < job().options().max_iterations; ++iteration) {
      const Real misalignment = aim();
      rows_->record(at_);
      // At the origin, g does not feel an unknown that sets a spread. Then the points go first.
      const bool opening = iteration == 0 && from_origin_;
      const bool stepping = opening ? step_.scaled_by_input() && step_.plan_feasible(at_, Real(0.25))
                                    : step_.plan(at_, radius_);
      if (!stepping && !opening) return false;
      if (stepping && !opening) {
        if (on_design_points() && step_.settled(at_)) return finish();
        const Real error = std::max({at_.violation(at_), misalignment, step_.size});
        idle = error < Real(0.9) * least ? 0 : idle + 1;
        if (idle == 0) {
          least = error;
          best = at_.theta;
        }
        setbacks_ += idle > 0;
        if (idle >= patience || step_.levels_off(at_)) return false;
        radius_ = step_.confined && idle == 0 ? 2 * radius_ : std::max(Real(0.5), radius_ / 2);
      }
      if (!leap() && !move(stepping)) return false;
      if (stepping && !opening) step_.learn(at_, next_);
      std::swap(at_, next_);
    }
    return false;
  }

 private:
  [[nodiscard]] Job<Real>& job() const { return rows_->job(); }
  [[nodiscard]] Index branches() const { return count(rows_->branches); }
  [[nodiscard]] Branch<Real>& branch(Index b) const { return rows_->branches[b]; }
  [[nodiscard]] Walker<Real>& walker(Index b) const { return branch(b).walkers.front(); }
  [[nodiscard]] Margin<Real>& margin(Index b) const { return rows_->margin(branch(b)); }

  bool begin() {
    if (!rows_->evaluate_formulas(at_)) return false;
    for (Index b = 0; b < branches(); ++b) {
      if (rows_->is_system(branch(b)) || walker(b).at.corner) return false;
      from_origin_ = from_origin_ || walker(b).footing == Footing::cold;
      if (walker(b).footing == Footing::cold) walker(b).go_to_start();
      if (margin(b).batches() && walker(b).footing != Footing::measured)
        margin(b).expect_gradient(walker(b).at.u);
    }
    for (Index b = 0; b < branches(); ++b) {
      if (walker(b).footing != Footing::measured &&
          !(margin(b).linearise(walker(b).at) && walker(b).at.norm > 0))
        return false;
      walker(b).footing = Footing::measured;
    }
    return true;
  }

  /// Chooses each mode's next point, and fills the rows with G as its linearisation expects it there.
  /// Returns the greatest misalignment among the modes that matter.
  Real aim() {
    Real misalignment = 0;
    for (Index b = 0; b < branches(); ++b) {
      if (resting_[b] > 0) continue;
      Walker<Real>& w = walker(b);
      w.aim(branch(b).target);
      w.place(branch(b).target);
      rows_->set_from_sphere(b, w.at.value + w.at.norm * w.at.normal.dot(w.next.u - w.at.u), at_);
      if (spare(at_, b) < 1)
        misalignment = std::max(misalignment, (w.at.u + branch(b).target * w.at.normal).norm());
    }
    return misalignment;
  }

  /// By how much, in units of beta, an inequality is met; 0 for an equality.
  [[nodiscard]] Real spare(const Iterate<Real>& at, Index b) const {
    const auto& row = at.rows[rows_->first_branch() + b];
    return row.equality ? 0 : row.value * row.weight;
  }

  [[nodiscard]] bool on_design_points() const {
    for (Index b = 0; b < branches(); ++b) {
      const Linearisation<Real>& point = walker(b).at;
      if (spare(at_, b) > Real(0.1)) continue;
      const bool on_sphere = std::abs(point.normal.dot(point.u) + branch(b).target) <= point.accuracy();
      if (!point.aligned() || !on_sphere) return false;
    }
    return true;
  }

  /// Takes the gradients at the next design and points, halving the move where something is undefined.
  bool move(bool stepping) {
    if (!stepping) step_.change.setZero();
    for (Real share = 1; share > Real(0.02); share /= 2) {
      next_.theta = at_.theta;
      if (stepping) step_.take_in_proportion(at_.theta, share, next_.theta);
      if (move_to_next(share)) return true;
    }
    return false;
  }

  /// For black boxes: goes to the surrogates' solution in place of the planned step.
  bool leap() {
    constexpr int most_setbacks = 3;
    if (setbacks_ >= most_setbacks || !leap_.possible()) return false;
    const Vector<Real> planned = step_.change;
    if (leap_.plan(at_, next_, step_, [&](Index b) { return may_rest(b, 1); }) && move_to_next(1))
      return true;
    ++setbacks_;
    step_.change = planned;
    for (Index b = 0; b < branches(); ++b) walker(b).place(branch(b).target);
    return false;
  }

  bool move_to_next(Real share) {
    if (!rows_->evaluate_formulas(next_) || !linearise(share)) return false;
    for (Index b = 0; b < branches(); ++b) accept(b);
    return true;
  }

  /// A mode that is far from binding rests, and its row is extrapolated, until half of its spare is used up.
  [[nodiscard]] bool may_rest(Index b, Real share) const {
    const Index i = rows_->first_branch() + b;
    const Real expected = spare(at_, b) + share * at_.rows[i].weight * at_.jacobian.col(i).dot(step_.change);
    const Linearisation<Real>& point = walker(b).at;
    const bool placed = (point.u + branch(b).target * point.normal).norm() < std::abs(branch(b).target) / 2;
    return !at_.rows[i].equality && placed &&
           expected > std::max({Real(0.5), resting_[b] / 2, spare(at_, b) / 2});
  }

  bool linearise(Real share) {
    for (Index b = 0; b < branches(); ++b) {
      Walker<Real>& w = walker(b);
      w.footing = may_rest(b, share) ? Footing::warm : Footing::measured;
      if (share < 1) w.next.u = (w.next.u + w.at.u) / 2;
      if (w.footing == Footing::measured && margin(b).batches()) margin(b).expect_gradient(w.next.u);
    }
    for (Index b = 0; b < branches(); ++b) {
      Walker<Real>& w = walker(b);
      if (w.footing == Footing::measured && !(margin(b).linearise(w.next) && w.next.norm > 0)) return false;
    }
    return true;
  }

  void accept(Index b) {
    const Index i = rows_->first_branch() + b;
    if (walker(b).footing == Footing::measured) {
      resting_[b] = 0;
      Real drift = 0;
      for (Index j = 0; j < at_.theta.size(); ++j)
        drift += std::abs(walker(b).at.by_unknown[j] * (next_.theta[j] - at_.theta[j]));
      walker(b).advance(branch(b).target, drift / walker(b).at.norm);
      next_.jacobian.col(i) = branch(b).sign() * walker(b).at.by_unknown;
      return;
    }
    if (resting_[b] == 0) resting_[b] = spare(at_, b);
    next_.jacobian.col(i) = at_.jacobian.col(i);
    next_.rows[i] = at_.rows[i];
    next_.rows[i].value += at_.jacobian.col(i).dot(next_.theta - at_.theta);
  }

  bool finish() {
    best = at_.theta;
    step_.report(*rows_, at_, job().solution.active);
    return true;
  }

  Rows<Real>* rows_;
  Iterate<Real> at_;
  Iterate<Real> next_;
  DesignStep<Real> step_;
  DesignLeap<Real> leap_;
  std::vector<Real> resting_;  ///< For each branch, its spare when it began to rest, or 0.
  Real radius_ = Real(0.5);
  int setbacks_ = 0;  ///< Leaps that failed, and iterations that gained nothing.
  bool from_origin_ = false;
};

}  // namespace invrel::detail
