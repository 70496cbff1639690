// The two solvers that most benchmarks time are compiled once, in compiled.cpp, with the same flags.
#pragma once

#include <invrel/invrel.hpp>

#ifndef INVREL_EXTERN
#define INVREL_EXTERN extern
#endif

namespace invrel {

INVREL_EXTERN template FormResult form<double>(const Model&, const LimitState&, const Options&);
INVREL_EXTERN template Solution solve<double, SingleLoop>(const Problem&, const SingleLoop&, const Options&);

}  // namespace invrel
