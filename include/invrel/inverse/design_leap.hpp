// The single loop's long step for black boxes. The problem is solved with the modes' surrogates, which costs
// no call, and single values of g at that solution correct them before any gradient is paid for.
#pragma once

#include <algorithm>
#include <cmath>

#include "invrel/inverse/design_step.hpp"
#include "invrel/inverse/nested_loop.hpp"
#include "invrel/inverse/rows.hpp"

namespace invrel::detail {

template <RealNumber Real>
class DesignLeap {
 public:
  explicit DesignLeap(Rows<Real>& rows) : rows_(&rows) {}

  [[nodiscard]] bool possible() const {
    return std::ranges::all_of(rows_->job().margins(),
                               [](const Margin<Real>& mode) { return mode.has_surrogate(); });
  }

  /// Sets next.theta, step.change and each walker's next point. False if g does not bear the surrogates out.
  /// `rests(b)` says that branch b is too far from binding to need a value.
  template <std::predicate<Index> Rests>
  bool plan(const Iterate<Real>& at, Iterate<Real>& next, DesignStep<Real>& step, Rests rests) {
    constexpr Real close = Real(0.2);  // misses, in units of beta
    constexpr Real hopeless = 5;
    constexpr int most_corrections = 2;
    Real miss = infinity<Real>;
    for (int round = 0, corrections = 0; round < 8 && rehearse(at.theta, next.theta); ++round) {
      const Real share = std::min(Real(1), reach_ / step.size_of(at.theta, next.theta));
      if (share < 1) next.theta = at.theta + share * (next.theta - at.theta);
      step.change = next.theta - at.theta;
      if (!rows_->evaluate_formulas(next)) return false;
      miss = correct_surrogates(rests);
      if (std::isnan(miss) || (miss < close ? share == 1 : ++corrections > most_corrections)) break;
      if (miss < close) reach_ *= 3;
    }
    return miss < hopeless;
  }

 private:
  bool rehearse(const Vector<Real>& from, Vector<Real>& to) {
    Rows<Real> understudies = *rows_;
    for (Branch<Real>& branch : understudies.branches) {
      Linearisation<Real>& point = branch.walkers.front().at;
      if (point.u.norm() < std::abs(branch.target) / 2) point.u = -branch.target * point.normal;
    }
    understudies.anchor();
    const Rehearsal<Real> rehearsal(rows_->job().margins());
    NestedLoop<Real> loop(understudies, Measure::sphere, from, Real(0.5));
    const Ending ending = loop.run();
    // A rough surrogate may put the solution a little beyond a bound, so a blocked search can serve too.
    if (ending == Ending::undefined || ending == Ending::unbounded || loop.at.violation(loop.at) > 1)
      return false;
    to = loop.at.theta;
    for (Index b = 0; b < count(rows_->branches); ++b)
      rows_->branches[b].walkers.front().next.u = understudies.branches[b].walkers.front().at.u;
    return true;
  }

  /// Bends each surrogate to g at its next point. Returns the greatest miss before that, or NaN.
  template <std::predicate<Index> Rests>
  Real correct_surrogates(Rests rests) {
    for (Index b = 0; b < count(rows_->branches); ++b) {
      if (!rests(b))
        rows_->margin(rows_->branches[b]).expect_value(rows_->branches[b].walkers.front().next.u);
    }
    Real worst = 0;
    for (Index b = 0; b < count(rows_->branches); ++b) {
      if (rests(b)) continue;
      const Walker<Real>& walker = rows_->branches[b].walkers.front();
      const Real miss =
          std::abs(rows_->margin(rows_->branches[b]).correct_surrogate(walker.next.u)) / walker.at.norm;
      if (std::isnan(miss)) return miss;
      worst = std::max(worst, miss);
    }
    return worst;
  }

  Rows<Real>* rows_;
  Real reach_ = Real(0.5);  ///< The trust region, as a share of each unknown's reference.
};

}  // namespace invrel::detail
