// Decides whether one design from catalogues meets its requirements, mostly by a single evaluation.
//
// Beta is the distance to the nearest failure. So a design that fails at any point inside the sphere of its
// target misses that target, whatever g looks like. The design points of rejected designs are such points for
// most of their neighbours.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "invrel/inverse/indices.hpp"
#include "invrel/inverse/verifier.hpp"

namespace invrel::detail {

template <RealNumber Real>
class Sieve {
 public:
  /// Without `shortcuts`, every design goes straight to the verifier.
  Sieve(Job<Real>& job, bool shortcuts) : indices(job), job_(&job), shortcuts_(shortcuts) {
    for (const Requirement<Real>& requirement : job.problem().requirements)
      mark_decisive(*requirement.g, true);
  }

  Indices<Real> indices;
  std::size_t undecided = 0;  ///< Designs that were passed over because FORM failed on them.

  /// Whether the side constraints hold at the job's current design, as the verifier would judge them.
  bool within_constraints() {
    Vector<Real> gradient(job_->size());
    for (Index k = 0; k < count(job_->problem().constraints); ++k) {
      if (job_->constraint(k) >= 0) continue;
      const Real value = job_->constraint(k, gradient.data());
      if (!(value >= -2 * job_->options().tolerance * job_->span_of_change(gradient.data()))) return false;
    }
    return true;
  }

  /// True leaves the job's solution verified at `theta`.
  bool passes(const Vector<Real>& theta) {
    if (!job_->move_to(theta) || !within_constraints() || refuted()) return false;
    betas_.assign(job_->problem().requirements.size(), not_a_number<Real>);
    if (!shortcuts_) indices.forget();
    const bool passed = !(shortcuts_ && falls_short()) && verified(theta);
    Real residual = 0;
    for (Index k = 0; k < count(betas_); ++k) {
      if (!std::isnan(betas_[k]))
        residual = std::max(residual, miss_of(job_->problem().requirements[k], betas_[k]));
    }
    job_->record(theta, betas_, job_->cost(), residual);
    return passed;
  }

 private:
  struct Witness {
    Margin<Real>* margin;
    Vector<Real> u;
  };

  /// A mode decides alone if only series junctions lie above it.
  void mark_decisive(const LimitStateData<Real>& g, bool decisive) {
    if (g.junction == Junction::none) decisive_.push_back(decisive);
    for (const SharedLimitState<Real>& part : g.parts)
      mark_decisive(*part, decisive && g.junction == Junction::series);
  }

  /// Tries the stored points, the last to succeed first.
  bool refuted() {
    for (std::size_t k = 0; k < witnesses_.size(); ++k) {
      if (!(witnesses_[k].margin->value(witnesses_[k].u) <= 0)) continue;
      for (; k > 0; --k) std::swap(witnesses_[k], witnesses_[k - 1]);
      return true;
    }
    return false;
  }

  /// FORM without its check can only overstate a positive index, so falling short by it is final.
  bool falls_short() {
    for (Index k = 0; k < count(betas_); ++k) {
      if (job_->problem().requirements[k].lower <= 0) continue;
      betas_[k] = indices.beta(k, Verify::none);
      if (take_witnesses(k)) return true;
    }
    return false;
  }

  bool verified(const Vector<Real>& theta) {
    const bool passed = Verifier<Real>(*job_).run(theta, indices.hints());
    const SolutionData<Real>& solution = job_->solution;
    if (solution.status == Status::wrong_gradient) throw Interruption{solution.status, solution.message};
    for (Index k = 0; k < count(solution.modes); ++k) betas_[k] = solution.modes[k].beta;
    bool decided = passed;
    for (const Condition& unmet : solution.unmet) {
      decided = decided || unmet.kind != Condition::requirement || !std::isnan(betas_[unmet.index]);
      if (shortcuts_ && unmet.kind == Condition::requirement) take_witnesses(unmet.index);
    }
    undecided += !decided;
    return passed;
  }

  /// Stores a point just inside the sphere for each mode that puts requirement k below its target.
  bool take_witnesses(Index k) {
    bool found = false;
    for (Margin<Real>& margin : job_->margins(k)) {
      const Walker<Real>& walker = indices.walker_of(margin);
      if (walker.footing == Footing::cold || !decisive_[&margin - job_->margins().data()]) continue;
      const Real radius = job_->problem().requirements[k].lower - 3 * walker.at.accuracy();
      if (!(radius > 0 && walker.at.beta() < radius)) continue;
      witnesses_.insert(witnesses_.begin(), {&margin, -radius * walker.at.normal});
      if (witnesses_.size() > 2 * decisive_.size() + 1) witnesses_.pop_back();
      found = true;
    }
    return found;
  }

  Job<Real>* job_;
  bool shortcuts_;
  std::vector<bool> decisive_;  ///< For each of job.margins().
  std::vector<Witness> witnesses_;
  std::vector<Real> betas_;
};

}  // namespace invrel::detail
