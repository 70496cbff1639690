// Inverse FORM (Der Kiureghian, Zhang and Li), and the intermediate and hybrid BFGS methods built on it. They
// find one unknown for one target. docs/inverse-form.md has the equations and their source.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <string>
#include <vector>

#include "invrel/inverse/dependence.hpp"
#include "invrel/inverse/diagnosis.hpp"
#include "invrel/inverse/mended_rules.hpp"
#include "invrel/inverse/published_rules.hpp"
#include "invrel/inverse/verifier.hpp"

namespace invrel {
namespace detail {

template <HessianPolicy Policy>
struct InverseFormMethod {
  /// Follows the paper's merit function, differences and stopping rule to the letter, faults included.
  bool as_published = false;
  /// Where the search starts: a value for each random variable, in the order of declaration. By default, at
  /// the medians.
  std::vector<double> start_x{};
  /// The same in standard normal space. Give one of the two at most.
  std::vector<double> start_u{};
};

}  // namespace detail

/// The identity stands for the Hessian of the Lagrangian.
using InverseForm = detail::InverseFormMethod<detail::HessianPolicy::identity>;
/// The Hessian is updated by BFGS at every step.
using IntermediateBfgs = detail::InverseFormMethod<detail::HessianPolicy::bfgs>;
/// BFGS until the norm of the inverse Hessian moves away from 1, then the identity.
using HybridBfgs = detail::InverseFormMethod<detail::HessianPolicy::hybrid>;

namespace detail {

template <RealNumber Real>
void check_single_equation(const ProblemData<Real>& problem, const char* method) {
  const ModelData<Real>& model = *problem.model;
  const auto refuse = [&](const std::string& what) {
    fail(method, " finds one continuous unknown for one exact target, but ", what, "; use SingleLoop");
  };
  if (model.unknowns.size() > 1) refuse(text("the problem has ", model.unknowns.size(), " unknowns"));
  if (problem.requirements.size() > 1)
    refuse(text("the problem has ", problem.requirements.size(), " targets"));
  if (problem.cost) refuse("the problem has a cost");
  if (!problem.constraints.empty()) refuse("the problem has side constraints");
  if (!model.quantities[model.unknowns[0]].choices.empty())
    refuse(text("'", model.unknown_name(0), "' comes from a catalogue"));
  const Requirement<Real>& requirement = problem.requirements.front();
  if (!requirement.equality())
    refuse(text("the target of '", requirement.name, "' is ", requirement.describe()));
  if (requirement.g->junction != Junction::none) refuse(text("'", requirement.name, "' is a system"));
}

/// From the iteration to a verified answer, or to the reason why there is none.
template <RealNumber Real>
class InverseFormSearch {
 public:
  InverseFormSearch(Job<Real>& job, HessianPolicy policy) : job_(&job), it_(job, policy) {}

  void place(const std::vector<double>& start_x, const std::vector<double>& start_u, bool as_published) {
    const char* method = job_->solution.method;
    if (!start_x.empty() && !start_u.empty()) fail(method, ": give start_x or start_u, not both");
    const std::vector<double>& given = start_x.empty() ? start_u : start_x;
    const char* field = start_x.empty() ? "::start_u" : "::start_x";
    Vector<Real>& u = it_.walker.at.u;
    u.setZero();
    if (given.empty() && !as_published) it_.walker.go_to_start();
    if (given.empty()) return;
    if (count(given) != u.size())
      fail(method, field, " has ", given.size(), " values, but the model has ", u.size(),
           " random variables");
    for (Index i = 0; i < u.size(); ++i) {
      u[i] = static_cast<Real>(given[i]);
      if (!std::isfinite(u[i]))
        fail(method, field, " is ", given[i], " for '", job_->model().variable_name(i),
             "', but must be finite");
    }
    if (!start_x.empty()) u = job_->context.transform.standardise(u);
  }

  void run_published() {
    PublishedRules<Real> rules(it_);
    const Stride stride = it_.run(rules, open(rules));
    it_.walker.footing = stride == Stride::converged ? Footing::warm : Footing::cold;
    if (!verify()) explain(stride, "drop as_published, or use SingleLoop");
  }

  /// Where the verifier finds a nearer design point than the iteration's, it goes on from there.
  void run_mended() {
    constexpr int most_rounds = 8;
    MendedRules<Real> rules(it_);
    Stride stride = it_.run(rules, open(rules));
    for (int round = 1; !verify(); ++round) {
      const std::size_t steps = job_->solution.history.size();
      const bool located = job_->solution.modes.front().status == Status::ok;
      const bool idle = round > 1 && steps == steps_before_;
      const bool final = stride == Stride::exhausted || (round > 1 && stride == Stride::blocked);
      if (!located || idle || final || round == most_rounds)
        return explain(stride, "try another start, or SingleLoop");
      steps_before_ = steps;
      stride = it_.run(rules, rules.begin());
    }
  }

 private:
  /// The first gradient shows what g reads.
  template <InverseFormRules Rules>
  Stride open(Rules& rules) {
    const Stride stride = rules.begin();
    it_.move_to(it_.theta);
    check_dependence(*job_);
    return stride;
  }

  /// True once the solution is final.
  bool verify() {
    const std::array<Walker<Real>*, 1> hints{&it_.walker};
    if (!Verifier<Real>(*job_).run(it_.design(it_.theta), hints)) return false;
    const Linearisation<Real>& at = it_.walker.at;
    const Real response = std::abs(it_.rate() * it_.theta);
    const bool wandered = std::abs(it_.theta) > 4 * job_->model().ranges[job_->model().unknowns[0]].typical;
    if (wandered && response < 10 * at.resolution && std::abs(at.beta() - it_.target) >= response / 100) {
      job_->solution.end(Status::no_solution, text("no solution found: beta levels off at its target as '",
                                                   job_->model().unknown_name(0), "' grows without limit"));
    } else {
      describe_solution(*job_);
    }
    return true;
  }

  /// Words the failure of a design that the verifier has refused.
  void explain(Stride stride, const char* advice) {
    SolutionData<Real>& solution = job_->solution;
    if (solution.status == Status::wrong_gradient || solution.status == Status::too_noisy ||
        solution.status == Status::constant) {
      return;
    }
    const auto end = [&](Status status, const std::string& what) {
      solution.end(status, text(what, "; ", advice, ". At ", job_->model().unknown_name(0), " = ", it_.theta,
                                ": ", solution.message));
    };
    switch (stride) {
      case Stride::blocked:
        solution.active = {{{Condition::bound, 0, it_.theta > job_->lower[0]}}};
        return describe_obstacle(*job_);
      case Stride::exhausted:
        return end(Status::not_converged,
                   text("no convergence in Options::max_iterations = ", job_->options().max_iterations));
      case Stride::stalled:
        return end(Status::stalled, "the iteration stalled: no step makes progress");
      case Stride::undefined:
        return end(solution.status == Status::not_finite ? Status::not_finite : Status::stalled,
                   "there is no direction to take: the gradient of g is zero or not finite");
      default:
        return end(Status::verification_failed, "the iteration stopped at a design that misses the target");
    }
  }

  Job<Real>* job_;
  InverseFormIteration<Real> it_;
  std::size_t steps_before_ = 0;
};

template <HessianPolicy Policy>
struct Solver<InverseFormMethod<Policy>> {
  template <RealNumber Real>
  static SolutionData<Real> run(const SharedProblem<Real>& problem, const InverseFormMethod<Policy>& method,
                                const BasicOptions<Real>& options) {
    const char* name = Policy == HessianPolicy::identity ? "InverseForm"
                       : Policy == HessianPolicy::bfgs   ? "IntermediateBfgs"
                                                         : "HybridBfgs";
    Job<Real> job(problem, options, name);
    check_single_equation(job.problem(), name);
    InverseFormSearch<Real> search(job, Policy);
    search.place(method.start_x, method.start_u, method.as_published);
    return job.conduct([&] { method.as_published ? search.run_published() : search.run_mended(); });
  }
};

}  // namespace detail
}  // namespace invrel
