// All the numbers of a result, for comparisons bit for bit.
#pragma once

#include <concepts>
#include <invrel/invrel.hpp>
#include <vector>

#include "support/timber.hpp"

namespace testing {

inline std::vector<double> fingerprint(const invrel::Model& model, const invrel::FormResult& result) {
  std::vector<double> numbers{result.beta(), static_cast<double>(result.evaluations())};
  for (const invrel::Variable& variable : model.variables())
    numbers.insert(numbers.end(), {result[variable], result.alpha(variable)});
  return numbers;
}

inline std::vector<double> fingerprint(const Timber& beam, const invrel::Solution& design) {
  std::vector<double> numbers{design[beam.mean_b], design[beam.mean_h],
                              static_cast<double>(design.evaluations()),
                              static_cast<double>(design.iterations())};
  for (const char* mode : {"bending", "deflection"}) {
    const std::vector<double> more = fingerprint(beam.model, design.mode(mode));
    numbers.insert(numbers.end(), more.begin(), more.end());
  }
  return numbers;
}

/// The timber beam's problem as black boxes that call `on_run(x)` first.
template <std::invocable<const invrel::Point&> OnRun>
invrel::Problem watched_problem(const Timber& beam, OnRun on_run) {
  const auto watched = [&](const auto& g) {
    return [g, on_run](const invrel::Point& x) -> double {
      on_run(x);
      return g(x);
    };
  };
  invrel::Problem problem(beam.model);
  problem.require("bending", watched(beam.bending()), invrel::beta_equals(3.8));
  problem.require("deflection", watched(beam.deflection()), invrel::beta_equals(1.5));
  return problem;
}

}  // namespace testing
