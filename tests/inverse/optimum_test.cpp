// An optimum is a local minimum, equations among the unknowns hold, and a wrong gradient is named.
#include <algorithm>
#include <cmath>

#include "support/draws.hpp"
#include "support/standard_space.hpp"
#include "support/support.hpp"

namespace optimum_test {

using namespace invrel;
using namespace testing;

namespace {

/// Two sizes that start equal, and must sum to 8 for beta = 3.
struct Pair {
  explicit Pair(bool as_black_box = false) {
    problem.require(
        "sum",
        either(as_black_box, [a = a, b = b, load = load](const auto& x) { return x[a] + x[b] - x[load]; }),
        beta_at_least(3));
  }
  Model model;
  Unknown a = model.unknown("a", {.start = 5, .lower = 1, .upper = 10});
  Unknown b = model.unknown("b", {.start = 5, .lower = 1, .upper = 10});
  Variable load = model.random("load", Normal(5, sd(1)));
  Problem problem{model};
};

}  // namespace

TEST_CASE("a symmetric start does not end on the dearest design of the constraint") {
  Pair pair(GENERATE(false, true));
  pair.problem.minimize([&](const auto& x) { return sqrt(x[pair.a]) + sqrt(x[pair.b]); });
  for (const Solution& design : {solve(pair.problem), solve(pair.problem, Decomposition{})}) {
    CHECK_THAT(design.cost(), WithinRel(1 + std::sqrt(7), 1e-5));
    CHECK(design.unique());
  }
}

TEST_CASE("a requirement's own curvature can make a stationary point a maximum") {
  StandardSpace space(1);
  const Unknown t = space.model.unknown("t", {.start = 5, .lower = 0.1, .upper = 20});
  const Unknown angle = space.model.unknown("angle", {.start = 0, .lower = -1, .upper = 1});
  Problem problem(space.model);
  problem.require("g",
                  either(GENERATE(false, true),
                         [&](const auto& x) { return x[t] * (2 - cos(x[angle])) - x[space.u[0]]; }),
                  beta_at_least(3));
  problem.minimize([=](const auto& x) { return x[t]; });
  CHECK_THAT(solve(problem).cost(), WithinRel(3 / (2 - std::cos(1)), 1e-5));
}

TEST_CASE("an inflection or a step of the cost is left") {
  Pair pair;
  if (GENERATE(false, true)) {
    pair.problem.minimize([&](const auto& x) { return pow(x[pair.a] - 5, 3) + pow(x[pair.b] - 8, 2); });
  } else {
    pair.problem.minimize(
        [&](const auto& x) { return round(100 * x[pair.a]) / 100 + pow(x[pair.b] - 8, 2); });
  }
  const Solution design = solve(pair.problem);
  CHECK_THAT(design[pair.a], WithinAbs(1, 0.03));
  CHECK_THAT(design[pair.b], WithinAbs(8, 0.01));
}

TEST_CASE("at the cheapest section some target binds, from any start") {
  Draws draws(GENERATE(range(0, 40)));
  Model model;
  const Unknown b = model.unknown("b", {.start = draws.between(60, 160), .lower = 20, .upper = 400});
  const Unknown h = model.unknown("h", {.start = draws.between(200, 320), .lower = 60, .upper = 1000});
  const Variable load = model.random("load", Gumbel(2.2, cov(0.16)));
  const Variable stiffness = model.random("stiffness", Lognormal(12'000, cov(0.1)));
  const Variable strength = model.random("strength", Lognormal(32, cov(0.11)));
  const double sag = draws.between(19, 25);
  Problem problem(model);
  problem.require(
      "bending", [=](const auto& x) { return x[strength] - 7.5e6 * x[load] / (x[b] * x[h] * x[h]); },
      beta_at_least(4));
  problem.require(
      "sag", [=](const auto& x) { return sag - 1.6e13 * x[load] / (x[stiffness] * x[b] * pow(x[h], 3)); },
      beta_at_least(2));
  problem.constrain("slender", [=](const auto& x) { return 4 - x[h] / x[b]; });
  problem.minimize([=](const auto& x) { return (x[b] + 20) * x[h]; });
  const Solution design = solve(problem);
  CHECK_THAT(std::min(design.mode("bending").beta() - 4, design.mode("sag").beta() - 2), WithinAbs(0, 1e-5));
}

TEST_CASE("a flat valley is not unique, and a shallow minimum is") {
  Pair pair(GENERATE(false, true));
  const double bend = GENERATE(0.0, 0.01);
  pair.problem.minimize([&](const auto& x) { return x[pair.a] + x[pair.b] + bend * pow(x[pair.a] - 3, 2); });
  const Solution design = solve(pair.problem);
  REQUIRE(design.unique() == (bend > 0));
  if (bend == 0) CHECK_THAT(design.null_space()(0, 0) + design.null_space()(1, 0), WithinAbs(0, 1e-3));
}

TEST_CASE("an equation among the unknowns holds from either side, with a cost or without") {
  Pair pair;
  const double ratio = GENERATE(0.5, 3.0);
  pair.problem.constrain_equal("ratio", [&](const auto& x) { return x[pair.a] - ratio * x[pair.b]; });
  const Solution nearest = solve(pair.problem);
  CHECK_THAT(nearest[pair.a], WithinRel(ratio * nearest[pair.b], 1e-6));
  CHECK(nearest.null_space().cols() == 1);
  pair.problem.minimize([&](const auto& x) { return x[pair.a] + x[pair.b]; });
  CHECK_THAT(solve(pair.problem)[pair.b], WithinRel(8 / (1 + ratio), 1e-5));
  CHECK_THAT(error_of([&] { return solve(pair.problem, DoubleLoop{}); }), says("the equation 'ratio'"));
  pair.problem.constrain_equal("beyond", [&](const auto& x) { return x[pair.a] - 11; });
  CHECK(solve(pair.problem).status() == Status::no_solution);
}

TEST_CASE("a wrong derivative by an unknown or a constant is named") {
  Pair pair;
  const Constant factor = pair.model.constant("factor", 1);
  const auto g =
      with_gradient([&](const Point& x) { return x[pair.a] * x[pair.b] - x[factor] * x[pair.load]; },
                    [&](const Point& x, Gradient& d) {
                      d[pair.load] = -x[factor];
                      d[pair.a] = x[pair.b];
                      d[pair.b] = 2 * x[pair.a];
                    });
  const FormResult result = form(pair.model.at({{pair.a, 2}, {pair.b, 4}}), g);
  CHECK_THAT(result.warnings().at(0), says("'b', 'factor'"));
  CHECK_THAT(result.sensitivity(factor), WithinRel(-8, 1e-4));
  Problem problem(pair.model);
  problem.require("product", g, beta_at_least(3));
  problem.minimize([&](const auto& x) { return x[pair.a] + x[pair.b]; });
  const Solution design = solve(problem);
  CHECK(design.status() == Status::wrong_gradient);
  CHECK_THAT(design.message(), says("'b'"));
}

TEST_CASE("every enumeration has its name as text") {
  CHECK(to_string(Correlation::normal_space) == "normal_space");
  CHECK(to_string(Placement::midpoint) == "midpoint");
  CHECK(to_string(Training::backpropagation) == "backpropagation");
}

}  // namespace optimum_test
