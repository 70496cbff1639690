// The solvers that most tests call are compiled once, in compiled.cpp, and not again in each file.
#pragma once

#include <invrel/invrel.hpp>

namespace invrel {

extern template FormResult form<double>(const Model&, const LimitState&, const Options&);
extern template PerformanceResult performance<double>(const Model&, const LimitState&, double,
                                                      const Options&);
extern template Solution solve<double, SingleLoop>(const Problem&, const SingleLoop&, const Options&);
extern template Solution solve<double, Decomposition>(const Problem&, const Decomposition&, const Options&);

}  // namespace invrel
