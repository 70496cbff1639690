// A problem whose black boxes are replaced by their surrogates. The default solver designs by it, and a
// solution keeps it, so that its modes, sensitivities and charts cost no run.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "invrel/inverse/kriging/move_limits.hpp"
#include "invrel/inverse/solve.hpp"
#include "invrel/reliability/kriging/learner.hpp"

namespace invrel::detail {

template <RealNumber Real>
ProblemData<Real> surrogate_problem(ProblemData<Real> problem, const Learner<Real>& learner) {
  const auto model = std::make_shared<ModelData<Real>>(*problem.model);
  std::vector<std::shared_ptr<const Source<Real>>> stand_ins;
  for (const LearntSource<Real>& source : learner.sources()) {
    stand_ins.push_back(as_source(source.surrogate(), model->keys));
    for (const Index slot : model->constants) {
      if (source.reads(slot) && model->quantities[slot].catalogue < 0)
        model->quantities[slot].unlearnt = true;
    }
  }
  for (std::size_t k = 0; k < problem.requirements.size(); ++k)
    problem.requirements[k].g = learner.subjects[k].g.on(stand_ins);
  problem.model = model;
  problem.warm = {};
  return problem;
}

/// Solves it by FORM within the move limits. The calls that this makes are no runs, and are not counted.
template <RealNumber Real>
SolutionData<Real> solve_within(ProblemData<Real> problem, const MoveLimits<Real>& limits,
                                const BasicOptions<Real>& given) {
  constexpr Real tolerance = Real(1e-4);  // far below the band, and above the rounding of a prediction
  const auto model = std::make_shared<ModelData<Real>>(*problem.model);
  // Where the answer is the design nearest the start, that start must stay, and so must the way back to it.
  const bool keeps_start = !problem.has_cost() && problem.exact_targets() < count(model->unknowns);
  for (Index j = 0; j < count(model->unknowns); ++j) {
    if (limits.is_catalogue(j)) continue;
    Real& start = model->values[model->unknowns[j]];
    if (!keeps_start) start = limits.centre()[j];
    model->ranges[model->unknowns[j]].lower = std::min(limits.range(j).first, start);
    model->ranges[model->unknowns[j]].upper = std::max(limits.range(j).second, start);
  }
  problem.model = model;
  if (keeps_start && first_catalogue(*model) < 0) problem.warm.theta = limits.centre();
  // With this reliability the verifier gives every mode an index, however far it lies.
  const BasicOptions<Real> options{.tolerance = std::max(given.tolerance, tolerance),
                                   .seed = given.seed,
                                   .reliability = Reliability::sampling};
  Execution<Real> execution(model, options);
  const SingleLoop method{.restarts = 1};
  return solve_by_form<Real>(std::make_shared<const ProblemData<Real>>(std::move(problem)),
                             erase_method<Real>(method), options, execution);
}

}  // namespace invrel::detail
