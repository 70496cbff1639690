#pragma once

namespace invrel {

INVREL_EXTERN template SormResult sorm<double>(const Model&, const LimitState&, const Options&);
INVREL_EXTERN template SamplingResult monte_carlo<double>(const Model&, const LimitState&, const Options&);
INVREL_EXTERN template SamplingResult importance_sampling<double>(const Model&, const LimitState&,
                                                                  const Options&);
INVREL_EXTERN template SamplingResult subset_simulation<double>(const Model&, const LimitState&,
                                                                const Options&);
INVREL_EXTERN template detail::SolutionData<double> detail::solve_to_true_reliability<double>(
    const detail::SharedProblem<double>&, const Options&, const detail::Search<double>&);

}  // namespace invrel
