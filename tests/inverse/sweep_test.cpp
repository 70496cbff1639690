#include <cmath>
#include <cstddef>
#include <limits>
#include <vector>

#include "support/support.hpp"
#include "support/timber.hpp"

namespace sweep_test {

using namespace invrel;
using namespace testing;

namespace {

constexpr double slack = 1e-5;  // ten times the solver's tolerance

/// r - s with normal variables: the mean of r is load + beta * sqrt(9 + 16 - 24 rho).
struct Tie {
  Model model;
  Unknown strength = model.unknown("strength", {.start = 30, .lower = 0, .upper = 50});
  Constant load = model.constant("load", 20);
  Variable r = model.random("r", Normal(strength, sd(3)));
  Variable s = model.random("s", Normal(load, sd(4)));

  [[nodiscard]] Problem problem(Target target = beta_equals(3)) const {
    Problem result(model);
    result.require("yield", [r = r, s = s](const auto& x) { return x[r] - x[s]; }, target);
    return result;
  }
};

}  // namespace

TEST_CASE("a sweep along a constant gives the closed form in each row, in the order given") {
  const Tie tie;
  const std::vector<double> loads{10, 12, 14, 30, 11, 11, -5};
  const Sweep table = sweep(tie.problem(), tie.load, loads);
  REQUIRE(table.ok());
  REQUIRE(table.size() == loads.size());
  CHECK(table.values() == loads);
  std::size_t evaluations = 0;
  for (const Solution& row : table) evaluations += row.evaluations();
  CHECK(evaluations == table.evaluations());
  for (std::size_t k = 0; k < loads.size(); ++k) {
    CHECK(table[k][tie.load] == loads[k]);
    CHECK_THAT(table[k][tie.strength], WithinAbs(loads[k] + 15, 5 * slack));
    CHECK_THAT(table[k].sensitivity(tie.strength, tie.load), WithinAbs(1, slack));
    CHECK(table[k].check() == Verify::probe);
  }
}

TEST_CASE("a sweep runs along a target, a spread or a correlation") {
  Tie tie;
  const Sweep targets = sweep(tie.problem(), target_of("yield"), {-1, 0, 2, 4.5});
  for (std::size_t k = 0; k < 4; ++k)
    CHECK_THAT(targets[k][tie.strength], WithinAbs(20 + 5 * targets.values()[k], 5 * slack));

  const Sweep spreads = sweep(tie.problem(), spread_of(tie.s), {0, 2, 6});
  for (std::size_t k = 0; k < 3; ++k)
    CHECK_THAT(spreads[k][tie.strength], WithinAbs(20 + 3 * std::hypot(3, spreads.values()[k]), 7 * slack));

  tie.model.correlate(tie.r, tie.s, 0.1);
  const Sweep pairs = sweep(tie.problem(), correlation_of(tie.s, tie.r), {-0.5, 0, 0.5});
  for (std::size_t k = 0; k < 3; ++k) {
    CHECK_THAT(pairs[k][tie.strength], WithinAbs(20 + 3 * std::sqrt(25 - 24 * pairs.values()[k]), 7 * slack));
  }
}

TEST_CASE("a swept band keeps its width, and a design that is left free stays nearest to the start") {
  const Tie tie;  // the start has beta = 2
  const Sweep table = sweep(tie.problem(beta_between(3, 3.5)), target_of("yield"), {3, 2.5, 1.8, 0});
  const std::vector<double> expected{35, 32.5, 30, 22.5};
  for (std::size_t k = 0; k < 4; ++k) CHECK_THAT(table[k][tie.strength], WithinAbs(expected[k], 5 * slack));
}

TEST_CASE("warm rows meet their targets in a fresh analysis, for fewer evaluations than cold ones") {
  const bool as_black_boxes = GENERATE(false, true);
  const Timber beam;
  const std::vector<double> spans{3.42, 3.44, 3.46, 3.48, 3.5, 3.52};
  const Problem problem = beam.problem(as_black_boxes);
  const Sweep table = sweep(problem, mean_of(beam.l), spans);
  REQUIRE(table.ok());
  CHECK_THAT(table[4][beam.mean_b], WithinRel(Timber::width, slack));
  CHECK_THAT(table[4][beam.mean_h], WithinRel(Timber::depth, slack));
  const Model found = beam.model.at(table[4]);
  CHECK_THAT(form(found, beam.bending()).beta(), WithinAbs(3.8, slack));
  CHECK_THAT(form(found, beam.deflection()).beta(), WithinAbs(1.5, slack));
  CHECK(table[4].evaluations() < solve(problem).evaluations());
}

TEST_CASE("a row without a design does not stop a sweep") {
  const Tie tie;
  const Sweep table = sweep(tie.problem(), tie.load, {30, 40, 33, 45});
  CHECK(table.status() == Status::no_solution);
  CHECK_THAT(table.message(), says("no design in 2 of 4 rows; at load = 40"));
  CHECK_THAT(table[2][tie.strength], WithinAbs(48, 5 * slack));
  CHECK_THAT(error_of([&] { return table[1][tie.strength]; }), says("no_solution"));
}

TEST_CASE("a sweep's rows are verified when the governing failure mode changes") {
  // Failure lies on both sides. The warm start points at the right one, which ceases to be the nearer.
  Model model;
  const Unknown width = model.unknown("width", {.start = 4});
  const Constant offset = model.constant("offset", 1);
  const Variable e = model.random("e", Normal(offset, sd(1)));
  Problem problem(model);
  problem.require("fit", [=](const auto& x) { return x[width] - abs(x[e]); }, beta_equals(3));
  const Sweep table = sweep(problem, offset, {0.9, 0.5, 0.1, -0.3, -0.7});
  for (std::size_t k = 0; k < table.size(); ++k)
    CHECK_THAT(table[k][width], WithinAbs(3 + std::abs(table.values()[k]), slack));
}

TEST_CASE("a sweep takes other methods, and catalogues") {
  const Tie tie;
  CHECK_THAT(sweep(tie.problem(), tie.load, {10, 12, 14}, InverseForm{})[2][tie.strength],
             WithinAbs(29, 5 * slack));

  Model model;
  const Unknown grade = model.unknown("grade", one_of({30, 35, 40, 45}));
  const Constant load = model.constant("load", 20);
  const Variable s = model.random("s", Normal(load, sd(4)));
  Problem problem(model);
  problem.require("yield", [=](const auto& x) { return x[grade] - x[s]; }, beta_at_least(3));
  problem.minimize([=](const auto& x) { return x[grade]; });
  const Sweep table = sweep(problem, load, {29, 24, 22, 10});
  const std::vector<double> expected{45, 40, 35, 30};
  for (std::size_t k = 0; k < 4; ++k) CHECK(table[k][grade] == expected[k]);
}

TEST_CASE("a sweep that is stopped keeps its finished rows") {
  const Tie tie;
  const std::vector<double> loads{10, 12, 14, 16};
  const Sweep whole = sweep(tie.problem(), tie.load, loads);
  const std::size_t two_rows = whole[0].evaluations() + whole[1].evaluations();
  const std::size_t budget = two_rows + GENERATE(std::size_t{0}, std::size_t{1});
  const Sweep cut = sweep(tie.problem(), tie.load, loads, {.max_evaluations = budget});
  CHECK(cut.status() == Status::evaluation_limit);
  CHECK(cut.evaluations() <= budget);
  CHECK(cut[1][tie.strength] == whole[1][tie.strength]);
  CHECK(cut[2].status() == Status::evaluation_limit);
  CHECK(cut[3].status() == Status::not_run);

  const Sweep cancelled =
      sweep(tie.problem(), tie.load, loads, {.observer = [](const Progress&) { return false; }});
  CHECK(cancelled.status() == Status::cancelled);
  CHECK(cancelled[1].status() == Status::not_run);
}

TEST_CASE("a sweep refuses bad input before it calls a limit state") {
  const Tie tie;
  int calls = 0;
  Problem problem(tie.model);
  problem.require("yield", [&](const Point& x) { return ++calls, x[tie.r] - x[tie.s]; }, beta_equals(3));
  const auto refusal = [&](const Datum& datum, const std::vector<double>& values) {
    return error_of([&] { return sweep(problem, datum, values); });
  };
  CHECK_THAT(refusal(tie.load, {}), says("has no values"));
  CHECK_THAT(refusal(tie.load, {1, std::numeric_limits<double>::quiet_NaN()}), says("must be finite"));
  CHECK_THAT(refusal(spread_of(tie.s), {1, -1}), says("'sd of s' cannot be -1"));
  CHECK_THAT(refusal(tie.strength, {1}), says("the solve determines it"));
  CHECK_THAT(refusal(mean_of(tie.r), {1}), says("declared as a number"));
  CHECK_THAT(refusal(correlation_of(tie.r, tie.s), {0.1}), says("Model::correlate"));
  CHECK_THAT(refusal(target_of("shear"), {1}), says("no requirement named 'shear'"));
  CHECK_THAT(refusal(Tie().load, {1}), says("does not belong to this model"));
  const Options journalled{.journal = Journal("never_opened.journal")};
  CHECK_THAT(error_of([&] { return sweep(problem, spread_of(tie.s), {1, 2}, journalled); }),
             says("declare it with Model::constant"));
  CHECK(calls == 0);
  CHECK_THAT(error_of([&] { return Sweep()[0]; }), says("there is no row 0"));
}

}  // namespace sweep_test
