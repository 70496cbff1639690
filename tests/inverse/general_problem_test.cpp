// Inequality and interval targets, costs, side constraints and bounds, against closed forms.
#include <algorithm>
#include <cmath>
#include <string>

#include "support/support.hpp"

namespace {

namespace general_problem_test {

using namespace invrel;
using namespace testing;

/// A rectangle whose area carries a load: beta = (width * depth - 10) / 2.
struct Section {
  explicit Section(const SearchRange& width_range = {.start = 1, .lower = 0.5, .upper = 20},
                   const SearchRange& depth_range = {.start = 1, .lower = 0.5, .upper = 20})
      : width(model.unknown("width", width_range)), depth(model.unknown("depth", depth_range)) {}

  /// It also checks that no design outside the bounds is evaluated.
  [[nodiscard]] Problem problem(Target target, double widest = 20) const {
    const auto g = [*this, widest](const auto& x) {
      if (x[width] < 0.5 || x[width] > widest || x[depth] < 0.5 || x[depth] > 20) FAIL("outside the bounds");
      return x[width] * x[depth] - x[load];
    };
    Problem result(model);
    result.require("strength", either(GENERATE(false, true), g), target);
    return result;
  }
  [[nodiscard]] auto price() const {
    return [*this](const auto& x) { return x[width] + 4 * x[depth]; };
  }

  Model model;
  Unknown width;
  Unknown depth;
  Variable load = model.random("load", Normal(10, sd(2)));
};

double multiplier(const Solution& design, const std::string& name) {
  const std::vector<ActiveConstraint> active = design.active();
  const auto found = std::ranges::find(active, name, &ActiveConstraint::name);
  return found == active.end() ? 0 : found->multiplier;
}

constexpr double flat = 2e-3;  // near an optimum, an error in the design enters the cost squared

TEMPLATE_TEST_CASE("a cost picks the cheapest design, from an infeasible start", "", SingleLoop,
                   Decomposition) {
  const Section s;
  Problem problem = s.problem(beta_at_least(3));
  problem.minimize(s.price());
  const Solution design = solve(problem, TestType{});
  CHECK_THAT(design.cost(), WithinRel(16, 2e-6));  // 4 sqrt(10 + 2 beta)
  CHECK_THAT(design[s.width], WithinRel(8, flat));
  CHECK(design.active().size() == 1);
  CHECK_THAT(multiplier(design, "strength"), WithinRel(1, flat));
}

TEMPLATE_TEST_CASE("a side constraint or a bound holds the optimum, at a price", "", SingleLoop,
                   Decomposition) {
  SECTION("a nonlinear side constraint") {
    const Section s;
    Problem problem = s.problem(beta_at_least(3));
    problem.minimize(s.price());
    problem.constrain("squat", [&](const auto& x) { return 1 - x[s.width] / x[s.depth]; });
    problem.constrain("slack", [&](const auto& x) { return 100 - pow(x[s.depth], 2); });
    const Solution design = solve(problem, TestType{});
    CHECK_THAT(design.cost(), WithinRel(20, 2e-6));
    CHECK_THAT(multiplier(design, "squat"), WithinRel(6, 1e-4));  // of 4 sqrt(r) + 16 / sqrt(r), r = 1 - c
    CHECK(multiplier(design, "slack") == 0);
  }
  SECTION("a bound") {
    const Section s({.start = 1, .lower = 0.5, .upper = 4});
    Problem problem = s.problem(beta_at_least(3), 4);
    problem.minimize(s.price());
    const Solution design = solve(problem, TestType{});
    CHECK(design[s.width] == 4);
    CHECK_THAT(multiplier(design, "upper bound of width"), WithinRel(-3, 1e-4));  // of w + 64 / w
  }
}

TEMPLATE_TEST_CASE("without a cost, the answer is the admissible design nearest the start", "", SingleLoop,
                   Decomposition) {
  const auto [start, side] =
      GENERATE(std::pair(2.0, 4.0), std::pair(4.1, 4.1), std::pair(6.0, std::sqrt(18.0)));
  const Section s({.start = start, .lower = 0.5, .upper = 20}, {.start = start, .lower = 0.5, .upper = 20});
  const Solution design = solve(s.problem(beta_between(3, 4)), TestType{});
  CHECK_THAT(design[s.width], WithinRel(side, flat));
  CHECK_THAT(design[s.width] * design[s.depth], WithinRel(side * side, 2e-6));
}

TEMPLATE_TEST_CASE("one exact target for two unknowns leaves a free direction", "", SingleLoop,
                   Decomposition) {
  const double unit = GENERATE(1.0, 1e-9);
  Model model;
  const Unknown width = model.unknown("width", {.start = 3 * unit});
  const Unknown depth = model.unknown("depth", {.start = 3});
  const Variable load = model.random("load", Normal(10, sd(2)));
  Problem problem(model);
  problem.require(
      "strength", [=](const auto& x) { return x[width] / unit * x[depth] - x[load]; }, beta_equals(3));
  const Solution design = solve(problem, TestType{});
  CHECK_THAT(design.message(), says("infinitely many"));
  CHECK_THAT(design[width], WithinRel(4 * unit, flat));
  REQUIRE(design.null_space().cols() == 1);
  CHECK_THAT(design.null_space()(0, 0) / design.null_space()(1, 0), WithinRel(-unit, flat));
}

TEMPLATE_TEST_CASE("without a solution, the message names the obstacle", "", SingleLoop, Decomposition) {
  SECTION("bounds") {
    const Section s({.start = 1, .lower = 0.5, .upper = 3}, {.start = 1, .lower = 0.5, .upper = 4});
    const Solution design = solve(s.problem(beta_at_least(3), 3), TestType{});
    CHECK(design.status() == Status::no_solution);
    CHECK_THAT(design.message(),
               says("upper bound of width (3) and the upper bound of depth (4) stop 'strength'"));
    CHECK_THAT(design.mode("strength").beta(), WithinAbs(1, 2e-6));
    CHECK(design.unmet() == std::vector<std::string>{"strength"});
  }
  SECTION("a side constraint") {
    const Section s;
    Problem problem = s.problem(beta_at_least(3));
    problem.constrain("weight", [&](const auto& x) { return 12 - x[s.width] * x[s.depth]; });
    const Solution design = solve(problem, TestType{});
    CHECK(design.status() == Status::no_solution);
    CHECK_THAT(design.message(), says("'strength'") && says("'weight'"));
  }
}

TEMPLATE_TEST_CASE("a singular Jacobian at the start is not yet no solution", "", SingleLoop, Decomposition) {
  Model model;
  const Unknown t = model.unknown("t", {.start = 0});
  const Variable load = model.random("load", Normal(0, sd(1)));
  Problem problem(model);
  problem.require("g", [=](const auto& x) { return 1 + pow(x[t], 2) - x[load]; }, beta_equals(5));
  CHECK_THAT(std::abs(solve(problem, TestType{})[t]), WithinRel(2, 2e-6));
}

TEMPLATE_TEST_CASE("an optimum may be held by two design points of one mode", "", SingleLoop, Decomposition) {
  Model model;
  const Unknown centre = model.unknown("centre", {.start = 1});
  const Unknown gap = model.unknown("gap", {.start = 9, .lower = 0});
  const Variable sway = model.random("sway", Normal(2, sd(1)));
  Problem problem(model);
  const auto clear = [=](const auto& x) { return x[gap] - abs(x[sway] - x[centre]); };
  problem.require("clear", either(GENERATE(false, true), clear), beta_at_least(3));
  problem.minimize([=](const auto& x) { return x[gap]; });
  const Solution design = solve(problem, TestType{});
  CHECK_THAT(design[gap], WithinAbs(3, 1e-5));
  CHECK_THAT(design[centre], WithinAbs(2, 1e-5));
}

}  // namespace general_problem_test

}  // namespace
