// The entry point of every inverse method.
#pragma once

#include "invrel/inverse/problem.hpp"
#include "invrel/inverse/single_loop.hpp"
#include "invrel/inverse/solution.hpp"

namespace invrel {

/// SingleLoop, Decomposition and the other methods' aggregates of settings.
template <class M>
concept InverseMethod = requires(const detail::SharedProblem<double>& problem, const M& method,
                                 const Options& options) {
  { detail::Solver<M>::run(problem, method, options) } -> std::same_as<detail::SolutionData<double>>;
};

/// Finds the unknowns. A mistake in the problem throws Error; any numerical outcome is the solution's status.
template <RealNumber Real, InverseMethod Method>
BasicSolution<Real> solve(const BasicProblem<Real>& problem, const Method& method,
                          const detail::Given<BasicOptions<Real>>& options = {}) {
  return BasicSolution<Real>(detail::Solver<Method>::run(detail::Access::data(problem), method, options));
}

template <RealNumber Real>
BasicSolution<Real> solve(const BasicProblem<Real>& problem,
                          const detail::Given<BasicOptions<Real>>& options = {}) {
  return solve(problem, SingleLoop{}, options);
}

}  // namespace invrel
