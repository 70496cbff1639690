// The settings of inverse FORM [Der Kiureghian et al. 1994] and of its BFGS variants [Ramesh et al. 2017].
// They find one unknown for one target; one_unknown/inverse_form_iteration.hpp has the equations.
#pragma once

#include <string>
#include <vector>

#include "invrel/inverse/one_unknown/inverse_form_search.hpp"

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
  if (requirement.g->is_system()) refuse(text("'", requirement.name, "' is a system"));
}

template <HessianPolicy Policy>
struct Solver<InverseFormMethod<Policy>> {
  template <RealNumber Real>
  static void run(SolveContext<Real>& context, const InverseFormMethod<Policy>& method) {
    const char* name = "InverseForm";
    if (Policy == HessianPolicy::bfgs) name = "IntermediateBfgs";
    if (Policy == HessianPolicy::hybrid) name = "HybridBfgs";
    context.solution.method = name;
    check_single_equation(context.problem(), name);
    InverseFormSearch<Real> search(context, Policy);
    search.set_start(method.start_x, method.start_u, method.as_published);
    method.as_published ? search.run_published() : search.run_safeguarded();
  }
};

}  // namespace detail

}  // namespace invrel
