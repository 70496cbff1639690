// Designs that the verifier must refuse, whatever method proposes them.
#include <cmath>
#include <vector>

#include "support/support.hpp"

namespace verifier_test {

using namespace invrel;
using namespace testing;

TEST_CASE("a steep side constraint is judged by its value") {
  // The constraint needs area >= least^2. Its slope is infinite, or huge, at the first entry.
  const double first = GENERATE(0.0, 1e-300, 1e-20);
  const double least = GENERATE(0.1, 1.5, 2.5);
  const double unit = GENERATE(1e-6, 1.0, 1e6);
  CAPTURE(first, least, unit);
  Model model;
  const Unknown area = model.unknown("area", one_of({first, 1.0, 4.0, 9.0}));
  const Variable load = model.random("load", Normal(10, sd(2)));
  Problem problem(model);
  problem.require("g", [=](const auto& x) { return 18 + x[area] - x[load]; }, beta_at_least(3));
  problem.minimize([=](const auto& x) { return x[area]; });
  problem.constrain("side", [=](const auto& x) { return unit * (sqrt(x[area]) - least); });
  const double cheapest = std::pow(std::ceil(least), 2);
  CHECK(solve(problem)[area] == cheapest);
  CHECK(solve(problem, Catalogue{.exhaustive = true})[area] == cheapest);
}

TEST_CASE("a side constraint may be missed by rounding") {
  Model model;
  const Unknown width = model.unknown("width", one_of({0.1, 0.3, 0.5}));
  const Variable load = model.random("load", Normal(0, sd(0.01)));
  Problem problem(model);
  problem.require("g", [=](const auto& x) { return x[width] - x[load]; }, beta_at_least(3));
  problem.minimize([=](const auto& x) { return x[width]; });
  problem.constrain("side", [=](const auto& x) { return x[width] - 3 * 0.1; });  // -6e-17 at 0.3
  CHECK(solve(problem)[width] == 0.3);
}

TEST_CASE("failure that the search met inside the target's sphere rules a design out") {
  // Every design fails in a band of u that is nearer than the target, though g is positive on the sphere.
  const double from = GENERATE(0.5, 1.0, 1.5);
  const double side = GENERATE(-1.0, 1.0);
  const double unit = GENERATE(1e-3, 1e3);
  CAPTURE(from, side, unit);
  Model model;
  const Unknown t = model.unknown("t", {.start = 8, .lower = 0, .upper = 10});
  const Variable u = model.random("u", Normal(0, sd(1)));
  Problem problem(model);
  const auto g = [=](const Point& x) {
    const double load = side * x[u];
    return unit * (load > from && load < 3 ? -1 : x[t] - load);
  };
  problem.require("g", g, beta_at_least(3.8));
  problem.minimize([=](const auto& x) { return x[t]; });
  CHECK_FALSE(solve(problem).ok());
  CHECK_FALSE(solve(problem, Decomposition{}).ok());
}

}  // namespace verifier_test
