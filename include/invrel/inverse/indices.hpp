// The FORM index of each requirement at one design after another, for methods that need no gradient of it.
#pragma once

#include <utility>
#include <vector>

#include "invrel/inverse/job.hpp"

namespace invrel::detail {

template <RealNumber Real>
class Indices {
 public:
  explicit Indices(Job<Real>& job) : job_(&job) {
    for (const Margin<Real>& margin : job.margins()) walkers.emplace_back(margin);
  }

  std::vector<Walker<Real>> walkers;  ///< One for each of job.margins(). Each goes on from its last point.

  /// Of requirement k, at the job's current design. NaN where FORM fails, and an infinity where there is no
  /// failure, or no safety, within reach.
  Real beta(Index k, Verify verify) {
    std::vector<FormData<Real>> modes;
    for (Margin<Real>& margin : job_->margins(k)) {
      Walker<Real>& walker = walker_of(margin);
      if (walker.footing != Footing::cold) walker.start_from(Vector<Real>(walker.at.u));
      DesignPointAnalysis<Real>(margin, walker, most_iterations).locate(verify, modes.emplace_back());
      modes.back().at = walker.at;
    }
    const LimitStateData<Real>& g = *job_->problem().requirements[k].g;
    return g.junction == Junction::none ? modes.front().beta : combine_modes(g, std::move(modes)).beta;
  }

  [[nodiscard]] Walker<Real>& walker_of(const Margin<Real>& margin) {
    return walkers[&margin - job_->margins().data()];
  }

  /// For the verifier.
  [[nodiscard]] std::vector<Walker<Real>*> hints() {
    std::vector<Walker<Real>*> pointers;
    for (Walker<Real>& walker : walkers) {
      if (walker.footing != Footing::cold) walker.start_from(Vector<Real>(walker.at.u));
      pointers.push_back(&walker);
    }
    return pointers;
  }

  void forget() {
    for (Walker<Real>& walker : walkers) walker.footing = Footing::cold;
  }

 private:
  static constexpr int most_iterations = 100;
  Job<Real>* job_;
};

/// How far `beta` lies outside a target; infinite if it is NaN.
template <RealNumber Real>
Real miss_of(const Requirement<Real>& requirement, Real beta) {
  if (beta >= requirement.lower && beta <= requirement.upper) return 0;
  return beta < requirement.lower   ? requirement.lower - beta
         : beta > requirement.upper ? beta - requirement.upper
                                    : infinity<Real>;
}

}  // namespace invrel::detail
