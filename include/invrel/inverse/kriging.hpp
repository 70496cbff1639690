// Design by kriging, for limit states that are dear to run; kriging/kriging_design.hpp has the method.
#pragma once

#include "invrel/inverse/kriging/kriging_design.hpp"
#include "invrel/reliability/kriging.hpp"

namespace invrel::detail {

template <>
struct Solver<Kriging> {
  template <RealNumber Real>
  static void run(SolveContext<Real>& context, const Kriging& method) {
    if (context.options().reliability == Reliability::sorm)
      fail("Kriging meets its targets by the true pf, and not by SORM; leave Options::reliability unset");
    context.solution.method = "Kriging";
    context.solution.options.reliability = Reliability::sampling;
    KrigingDesign<Real>(context, method).run();
  }
};

}  // namespace invrel::detail
