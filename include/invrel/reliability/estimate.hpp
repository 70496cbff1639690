// The reliability of one requirement of a design, by the estimate that Options::reliability names.
#pragma once

#include "invrel/core/concepts.hpp"

namespace invrel {

template <RealNumber Real>
struct BasicEstimate {
  Real beta = 0;       ///< The index that meets the target; infinite if failure is out of reach.
  Real pf = 0;         ///< Phi(-beta)
  Real form_beta = 0;  ///< The first-order index of the same design.
  Real error = 0;      ///< The standard error of beta from sampling; 0 if nothing was sampled.
  Real cov = 0;        ///< The same, as the coefficient of variation of pf.
};

using Estimate = BasicEstimate<double>;

}  // namespace invrel
