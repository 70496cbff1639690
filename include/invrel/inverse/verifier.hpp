// The one gate to Status::ok. Whatever a method believes, its design is put through a forward analysis here.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "invrel/inverse/job.hpp"
#include "invrel/numerics/basis.hpp"
#include "invrel/reliability/performance.hpp"

namespace invrel::detail {

template <RealNumber Real>
class Verifier {
 public:
  /// A target may be missed by `allowance`, in units of beta, or by the accuracy of FORM if that is coarser.
  explicit Verifier(Job<Real>& job, Real allowance = 0) : job_(&job), allowance_(allowance) {}

  /// Fills the job's solution for the design `theta`, with Status::ok, verification_failed or a mode's own
  /// status.
  ///
  /// `hints` has a walker or null for each of job.margins(), or is empty. A mode's search starts from its
  /// walker and leaves it at the checked design point, from which a method may go on.
  bool run(const Vector<Real>& theta, std::span<Walker<Real>* const> hints = {}) {
    SolutionData<Real>& solution = job_->solution;
    job_->keep(theta);
    solution.modes.clear();
    solution.warnings.clear();
    solution.unmet.clear();
    solution.end(Status::ok, "");
    if (!job_->move_to(theta)) {
      solution.end(Status::verification_failed, "the design is invalid: " + job_->context.transform.fault());
      return false;
    }
    solution.cost = job_->cost();
    solution.modes.reserve(job_->problem().requirements.size());
    for (Index k = 0; k < count(job_->problem().requirements); ++k) check_requirement(k, hints);
    check_limits(theta);
    return solution.status == Status::ok;
  }

 private:
  void reject(Condition condition, Status status, const std::string& why) {
    SolutionData<Real>& solution = job_->solution;
    solution.unmet.push_back(condition);
    if (solution.status == Status::ok) solution.status = status;
    add_to_list(solution.message, why, "; ");
  }

  void check_requirement(Index k, std::span<Walker<Real>* const> hints) {
    const Requirement<Real>& requirement = job_->problem().requirements[k];
    const bool system = requirement.g->junction != Junction::none;
    std::vector<FormData<Real>>& results = job_->solution.modes;
    std::vector<FormData<Real>> parts;
    bool beyond_reach = false;
    for (Margin<Real>& margin : job_->margins(k)) {
      std::optional<Walker<Real>> own;
      Walker<Real>* walker = hints.empty() ? nullptr : hints[&margin - job_->margins().data()];
      if (walker == nullptr) walker = &own.emplace(margin);
      (system ? parts : results)
          .push_back(DesignPointAnalysis<Real>(margin, *walker, most_iterations).run(job_->options().verify));
      if (!system && results.back().status != Status::ok)
        beyond_reach = safe_on_sphere(margin, *walker, requirement, results.back());
    }
    if (system) results.push_back(combine_modes(*requirement.g, std::move(parts)));

    const FormData<Real>& mode = results.back();
    std::vector<std::string>& warnings = job_->solution.warnings;
    for (const std::string& warning : mode.warnings)
      warnings.push_back(text("'", requirement.name, "': ", warning));
    if (mode.status == Status::ok) {
      const Real allowed = std::max(allowance_, 2 * mode.accuracy);
      if (mode.beta >= requirement.lower - allowed && mode.beta <= requirement.upper + allowed) return;
      reject({Condition::requirement, k, mode.beta > requirement.upper}, Status::verification_failed,
             text("'", requirement.name, "' has beta = ", mode.beta, " against its target ",
                  requirement.describe()));
    } else if (beyond_reach || (mode.beta == infinity<Real> && requirement.upper == infinity<Real> &&
                                mode.status != Status::constant)) {
      warnings.push_back(text("'", requirement.name, "' meets its target, but has no index: ", mode.message));
    } else {
      reject({Condition::requirement, k}, mode.status, text("'", requirement.name, "': ", mode.message));
    }
  }

  /// A mode without a design point still meets a least index if g is positive all over that sphere.
  bool safe_on_sphere(Margin<Real>& margin, Walker<Real>& walker, const Requirement<Real>& requirement,
                      const FormData<Real>& mode) {
    const bool searched = mode.status == Status::stalled || mode.status == Status::not_finite ||
                          mode.status == Status::not_converged;
    if (!searched || requirement.upper != infinity<Real> || requirement.lower <= 0) return false;
    walker.work.setZero();
    return margin.value(walker.work) > 0 &&
           least_on_sphere(margin, walker, requirement.lower, job_->options().verify) == Status::ok &&
           walker.at.value > walker.at.blur;
  }

  void check_limits(const Vector<Real>& theta) {
    for (Index j = 0; j < theta.size(); ++j) {
      if (theta[j] >= job_->lower[j] && theta[j] <= job_->upper[j]) continue;
      const Condition bound{Condition::bound, j, theta[j] > job_->upper[j]};
      reject(bound, Status::verification_failed,
             text(theta[j], " lies beyond the ", name_of(job_->problem(), bound)));
    }
    if (!std::isfinite(job_->solution.cost))
      job_->solution.end(Status::not_finite, "the cost is not finite at this design");
    for (Index k = 0; k < count(job_->problem().constraints); ++k) {
      Vector<Real> gradient(theta.size());
      const Real value = job_->constraint(k, gradient.data());
      if (value >= 0 || value >= -2 * job_->options().tolerance * job_->span_of_change(gradient.data()))
        continue;
      reject({Condition::constraint, k}, Status::verification_failed,
             text("constraint '", job_->problem().constraints[k].name, "' is ", value, ", but must be >= 0"));
    }
  }

  static constexpr int most_iterations = 300;
  Job<Real>* job_;
  Real allowance_;
};

}  // namespace invrel::detail
