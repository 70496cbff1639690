// One result of each kind that JSON schema 1 began with. fixtures/version1.json is this function's output
// from the first release, so leave its problem as it is.
#pragma once

#include <invrel/invrel.hpp>
#include <string>

namespace testing {

inline std::string schema_sample() {
  using namespace invrel;
  Model model;
  const Unknown mean = model.unknown("mean", {.start = 10, .lower = 5, .upper = 20});
  const Constant dead = model.constant("dead", 1);
  const Variable r = model.random("r", Lognormal(mean, cov(0.1)));
  const Variable s = model.random("s", Gumbel(4, cov(0.2)));
  model.correlate(r, s, 0.2);
  const LimitState g = [=](const auto& x) { return x[r] - x[s] - x[dead]; };
  Problem problem(model);
  problem.require("tie", g, beta_at_least(3.8));
  problem.minimize([=](const auto& x) { return x[mean]; });
  return "{\"form\": " + to_json(form(model, g)) +
         ",\n\"performance\": " + to_json(performance(model, g, 3)) +
         ",\n\"sorm\": " + to_json(sorm(model, g)) +
         ",\n\"sampling\": " + to_json(importance_sampling(model, g)) +
         ",\n\"solution\": " + to_json(solve(problem)) +
         ",\n\"sweep\": " + to_json(sweep(problem, target_of("tie"), {3.0, 3.5})) + "}\n";
}

}  // namespace testing
