#pragma once

namespace invrel::detail {

INVREL_EXTERN template SolutionData<double> solve_by_form(const SharedProblem<double>&, const SingleLoop&,
                                                          const Options&);
INVREL_EXTERN template SolutionData<double> solve_by_form(const SharedProblem<double>&, const Decomposition&,
                                                          const Options&);
INVREL_EXTERN template SolutionData<double> solve_by_form(const SharedProblem<double>&, const Catalogue&,
                                                          const Options&);
INVREL_EXTERN template SolutionData<double> solve_by_form(const SharedProblem<double>&, const NeuralInverse&,
                                                          const Options&);
INVREL_EXTERN template SolutionData<double> solve_by_form(const SharedProblem<double>&, const DoubleLoop&,
                                                          const Options&);
INVREL_EXTERN template class NetworkTraining<double>;
INVREL_EXTERN template struct NetworkData<double>;
INVREL_EXTERN template Matrix<double> unit_hypercube(Index, Index, Placement, Random&, const Matrix<double>&);

}  // namespace invrel::detail
