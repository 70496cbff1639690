#pragma once

namespace invrel::detail {

INVREL_EXTERN template SolutionData<double> solve_by_form(const SharedProblem<double>&, const SingleLoop&,
                                                          const Options&);
INVREL_EXTERN template SolutionData<double> solve_by_form(const SharedProblem<double>&, const Decomposition&,
                                                          const Options&);
INVREL_EXTERN template SolutionData<double> solve_by_form(const SharedProblem<double>&, const Catalogue&,
                                                          const Options&);

}  // namespace invrel::detail
