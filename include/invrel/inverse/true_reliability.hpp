// Designs whose targets hold by SORM or by sampling.
#pragma once

#include "invrel/inverse/solution_data.hpp"

namespace invrel::detail {

template <RealNumber Real>
SolutionData<Real> solve_to_true_reliability(const SharedProblem<Real>&, const BasicOptions<Real>& options,
                                             const Search<Real>&) {
  fail("Options::reliability is ", to_string(options.reliability), ", but solve() designs by FORM only");
}

}  // namespace invrel::detail
