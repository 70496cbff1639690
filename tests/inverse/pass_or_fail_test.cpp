// Designs by sampling, for limit states that FORM cannot follow.
#include <cmath>

#include "support/standard_space.hpp"
#include "support/support.hpp"

namespace pass_or_fail_test {

using namespace invrel;
using namespace testing;

namespace {

const Options sampled{.reliability = Reliability::sampling, .cov = 0.03};

}  // namespace

TEST_CASE("a g that says only pass or fail is designed for, from any start") {
  Model model;
  const Unknown mean = model.unknown("mean", {.start = GENERATE(1.0, 8.0, 30.0), .lower = 0.5, .upper = 40});
  const Variable r = model.random("r", Normal(mean, sd(1)));
  const Variable s = model.random("s", Normal(4, sd(1)));
  const auto stands = [=](const auto& x) { return x[r] > x[s] ? 1.0 : -1.0; };
  Problem problem(model);
  problem.require("stands", stands, beta_equals(2.5));
  const Solution design = solve(problem, sampled);
  CAPTURE(design.message());
  REQUIRE(design.ok());
  const Estimate estimate = design.estimate("stands");
  CHECK_THAT(estimate.beta, WithinAbs(2.5, estimate.error));
  CHECK_THAT((design[mean] - 4) / std::numbers::sqrt2, WithinAbs(2.5, 4 * estimate.error));
}

TEST_CASE("the cheapest design for a g that jumps meets its target and its constraint") {
  Model model;
  const Unknown a = model.unknown("a", {.start = 4, .lower = 0.5, .upper = 10});
  const Unknown b = model.unknown("b", {.start = 4, .lower = 0.5, .upper = 10});
  const Variable load = model.random("load", Normal(5, sd(1)));
  const Variable wind = model.random("wind", Normal(0, sd(1)));
  const auto grade = [=](const Point& x) { return std::floor(x[a] * x[b] - x[load] - x[wind]) + 0.5; };
  const bool limited = GENERATE(false, true);
  Problem problem(model);
  problem.require("grade", grade, beta_at_least(2.5));
  problem.minimize([=](const auto& x) { return x[a] + 2 * x[b]; });
  if (limited) problem.constrain("room", [=](const auto& x) { return 3 - x[a]; });
  const Solution design = solve(problem, sampled);
  CAPTURE(design.message());
  REQUIRE(design.ok());
  const double area = 5 + 2.5 * std::numbers::sqrt2;
  CHECK_THAT(design[a] * design[b], WithinAbs(area, 0.06));
  CHECK_THAT(design.cost(), WithinRel(limited ? 3 + 2 * area / 3 : std::sqrt(8 * area), 0.01));
}

TEST_CASE("a sampled target beyond the bounds has no solution") {
  Model model;
  const Unknown t = model.unknown("t", {.start = 1, .lower = 0, .upper = 2});
  const Variable load = model.random("load", Normal(0, sd(1)));
  Problem problem(model);
  problem.require("stands", [=](const Point& x) { return x[t] > x[load] ? 1.0 : 0.0; }, beta_at_least(3));
  const Solution design = solve(problem, sampled);
  CHECK(design.status() == Status::no_solution);
  CHECK_THAT(design.message(), says("'stands' has beta = "));
}

TEST_CASE("a mode in which FORM sees no failure is sampled all the same") {
  StandardSpace space(2);
  const Unknown t = space.model.unknown("t", {.start = 1, .lower = 0, .upper = 5});
  const auto pocket = [&](const Point& x) {
    return std::abs(x[space.u[0]] - x[t]) < 0.1 && std::abs(x[space.u[1]] - 0.7) < 0.1
               ? -1
               : 2 + std::tanh(x[space.u[1]]);
  };
  Problem problem(space.model);
  problem.require("pocket", pocket, beta_at_least(3));
  problem.minimize([=](const auto& x) { return x[t]; });
  const Solution design = solve(problem, {.reliability = Reliability::sampling, .cov = 0.05});
  CAPTURE(design.message());
  REQUIRE(design.ok());
  CHECK_THAT(index_of((tail(design[t] - 0.1) - tail(design[t] + 0.1)) * (tail(0.6) - tail(0.8))),
             WithinAbs(3, 0.06));
}

}  // namespace pass_or_fail_test
