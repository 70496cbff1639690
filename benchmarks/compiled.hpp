// The solvers that most benchmarks time are compiled once, in compiled.cpp, with the same flags.
#pragma once

#include <invrel/invrel.hpp>

#ifndef INVREL_EXTERN
#define INVREL_EXTERN extern
#endif

namespace invrel {

INVREL_EXTERN template FormResult form<double>(const Model&, const LimitState&, const Options&);
INVREL_EXTERN template Solution solve<double, SingleLoop>(const Problem&, const SingleLoop&, const Options&);
INVREL_EXTERN template Eigen::VectorXd detail::beta_sensitivities<double>(const detail::FormData<double>&,
                                                                          std::span<const detail::DatumData>);

}  // namespace invrel
