// The entry point of every inverse method.
#pragma once

#include <concepts>

#include "invrel/inverse/catalogue.hpp"
#include "invrel/inverse/decomposition.hpp"
#include "invrel/inverse/problem.hpp"
#include "invrel/inverse/single_loop.hpp"
#include "invrel/inverse/solution.hpp"
#include "invrel/inverse/true_reliability/solve_to_reliability.hpp"
#include "invrel/reliability/kriging/settings.hpp"

namespace invrel {

/// SingleLoop, Decomposition and the other methods' aggregates of settings.
template <class M>
concept InverseMethod = requires(detail::SolveContext<double>& context, const M& method) {
  detail::Solver<M>::run(context, method);
};

namespace detail {

/// The methods that are built on MultistartDriver. They take any problem, and a WarmStart.
template <class M>
concept SqpMethod = std::same_as<M, SingleLoop> || std::same_as<M, Decomposition>;

/// Fills the context's solution by `method`; with catalogues, by a search round it.
template <RealNumber Real, InverseMethod Method>
void run_method(SolveContext<Real>& context, const Method& method) {
  const Index catalogue = first_catalogue(context.model());
  if (catalogue < 0 || std::same_as<Method, Catalogue> || std::same_as<Method, Kriging>)
    return Solver<Method>::run(context, method);
  if constexpr (SqpMethod<Method>) {
    const ErasedMethod<Real> continuous = [&](SolveContext<Real>& inner) {
      Solver<Method>::run(inner, method);
    };
    CatalogueSearch<Real>(context, continuous, false).run();
  } else {
    fail("this method needs continuous unknowns, but '", context.model().unknown_name(catalogue),
         "' is a choice from a catalogue; use Catalogue, SingleLoop, Decomposition or Kriging");
  }
}

/// `method` must outlive the result.
template <RealNumber Real, InverseMethod Method>
ErasedMethod<Real> erase_method(const Method& method) {
  return [&method](SolveContext<Real>& context) { run_method(context, method); };
}

template <RealNumber Real>
SolutionData<Real> solve_with_options(const SharedProblem<Real>& problem, const ErasedMethod<Real>& method,
                                      const BasicOptions<Real>& options) {
  Execution<Real> execution(problem->model, options);
  return solve_to_reliability(problem, method, options, execution);
}

/// The default reliability is FORM's, so this spares a program the code of SORM and sampling.
template <RealNumber Real>
SolutionData<Real> solve_without_options(const SharedProblem<Real>& problem,
                                         const ErasedMethod<Real>& method) {
  const BasicOptions<Real> options;
  Execution<Real> execution(problem->model, options);
  return solve_by_form(problem, method, options, execution);
}

}  // namespace detail

/// Finds the unknowns. A mistake in the problem throws Error; any numerical outcome is the solution's status.
template <RealNumber Real, InverseMethod Method>
BasicSolution<Real> solve(const BasicProblem<Real>& problem, const Method& method,
                          const detail::Given<BasicOptions<Real>>& options) {
  return BasicSolution<Real>(
      detail::solve_with_options(detail::problem_data(problem), detail::erase_method<Real>(method), options));
}

template <RealNumber Real>
BasicSolution<Real> solve(const BasicProblem<Real>& problem,
                          const detail::Given<BasicOptions<Real>>& options) {
  return solve(problem, SingleLoop{}, options);
}

template <RealNumber Real, InverseMethod Method>
BasicSolution<Real> solve(const BasicProblem<Real>& problem, const Method& method) {
  return BasicSolution<Real>(
      detail::solve_without_options(detail::problem_data(problem), detail::erase_method<Real>(method)));
}

template <RealNumber Real>
BasicSolution<Real> solve(const BasicProblem<Real>& problem) {
  return solve(problem, SingleLoop{});
}

}  // namespace invrel
