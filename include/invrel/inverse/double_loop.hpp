// The settings of the small-sample double loop [Lehký & Novák]; sampled/aimed_multilevel_sampling.hpp has the
// method.
#pragma once

#include <algorithm>

#include "invrel/inverse/sampled/aimed_multilevel_sampling.hpp"

namespace invrel {

/// Takes continuous unknowns, and needs no derivative of the cost.
struct DoubleLoop {
  /// The most that it analyses. If 0, 150 for each unknown, and at least 300.
  int designs = 0;
  /// If 0, as many as leave each level 6 designs and 3 more for each unknown.
  int levels = 0;
  /// A box's size over that of the one before, unless the best design lay at its edge.
  double shrink = 0.6;
  /// It aims for Options::tolerance. If the designs run out first, the answer may miss an exact target by
  /// this much beta; other targets are met in full. With a cost, the last box must be within this fraction of
  /// the first.
  double allowance = 1e-3;
  /// Whether one design of each level is aimed by surfaces fitted to the indices. In the paper none is.
  bool surfaces = true;
};

namespace detail {

template <>
struct Solver<DoubleLoop> {
  template <RealNumber Real>
  static void run(SolveContext<Real>& context, DoubleLoop method) {
    context.solution.method = "DoubleLoop";
    if (context.problem().calibrates) fail("DoubleLoop cannot take beta_near; use SingleLoop");
    using Tuning = MultilevelTuning<Real>;
    const int free = std::max(context.free_unknowns(), 1);
    if (method.designs == 0)
      method.designs = std::max(Tuning::designs_per_unknown * free, Tuning::min_default_designs);
    // The first level counts as two.
    check_designs(context, "DoubleLoop::designs", method.designs, 2 * Tuning::min_level_size);
    const int level_size = Tuning::level_size + Tuning::level_size_per_unknown * free;
    if (method.levels == 0) method.levels = std::max(method.designs / level_size - 1, 1);
    const int max_levels = method.designs / Tuning::min_level_size - 1;
    if (method.levels < 1 || method.levels > max_levels) {
      fail("DoubleLoop::levels is ", method.levels, ", but with ", method.designs,
           " designs must lie between 1 and ", max_levels);
    }
    if (!(method.shrink > 0 && method.shrink < 1))
      fail("DoubleLoop::shrink is ", method.shrink, ", but must lie strictly between 0 and 1");
    if (!(method.allowance > 0 && method.allowance <= 1))
      fail("DoubleLoop::allowance is ", method.allowance, ", but must be above 0 and at most 1");
    const MultilevelPlan plan{method.designs, method.levels, method.shrink, method.allowance,
                              method.surfaces};
    AimedMultilevelSampling<Real>(context, plan).run();
  }
};

}  // namespace detail

}  // namespace invrel
