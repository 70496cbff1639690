// DoubleLoop, and what it shares with NeuralInverse: batches, budgets and misleading design points.
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <stdexcept>
#include <vector>

#include "support/support.hpp"
#include "support/timber.hpp"

namespace {

namespace double_loop_test {

using namespace invrel;
using namespace testing;

Problem papers_problem(const Timber& beam) {
  Problem problem(beam.model);
  problem.require("bending", beam.bending(), beta_between(3.75, 3.85));
  problem.require("deflection", beam.deflection(), beta_equals(1.5));
  return problem;
}

/// Two unknowns and one mode, with beta = a b.
struct Product {
  Model model;
  Unknown a = model.unknown("a", {.lower = 0.5, .upper = 4});
  Unknown b = model.unknown("b", {.lower = 0.5, .upper = 4});
  Variable u = model.random("u", Normal(0.0, sd(1.0)));

  [[nodiscard]] Problem problem(Target target) const {
    Problem result(model);
    result.require("g", [*this](const auto& x) { return x[a] * x[b] - x[u]; }, target);
    return result;
  }
};

/// Runs the tasks last to first, and lets only their records through, as another process would.
struct Backwards {
  std::size_t* largest;

  void run(const Batch& batch) const {
    *largest = std::max(*largest, batch.size);
    std::vector<std::byte> gathered(batch.size * batch.record_size);
    for (std::size_t k = batch.size; k-- > 0;) {
      batch.task(k);
      std::swap_ranges(batch.records + k * batch.record_size, batch.records + (k + 1) * batch.record_size,
                       gathered.data() + k * batch.record_size);
    }
    std::ranges::copy(gathered, batch.records);
  }
};

TEST_CASE("DoubleLoop solves the paper's timber problem in 300 designs") {
  const auto seed = static_cast<std::uint64_t>(GENERATE(range(1, 21)));
  CAPTURE(seed);
  const Timber beam;
  const Solution design = solve(papers_problem(beam), DoubleLoop{}, {.seed = seed});
  REQUIRE(design.ok());
  CHECK(design.iterations() <= 300);
  const double bending = form(beam.model.at(design), beam.bending()).beta();
  CHECK(bending > 3.75);
  CHECK(bending < 3.85);
  CHECK_THAT(form(beam.model.at(design), beam.deflection()).beta(), WithinAbs(1.5, 1e-3));
}

TEST_CASE("the history of plain levels converges as in the paper's Figure 4") {
  const Timber beam;
  const Solution design = solve(papers_problem(beam), DoubleLoop{.levels = 14, .surfaces = false});
  REQUIRE(design.ok());
  std::vector<double> worst(14);
  for (const Iteration& sample : design.history()) {
    double& miss = worst[static_cast<std::size_t>(sample.extra("level")) - 1];
    miss = std::max(miss, std::abs(sample.beta("deflection") - 1.5));
  }
  CHECK(worst[0] > 1);
  CHECK(worst[6] < worst[0] / 3);
  CHECK(worst[13] < worst[6] / 3);
}

TEST_CASE("DoubleLoop finds the optimum of a cost with a kink, under a side constraint") {
  const auto seed = static_cast<std::uint64_t>(GENERATE(range(1, 6)));
  CAPTURE(seed);
  const Product plate;
  const bool exact = GENERATE(false, true);
  Problem problem = plate.problem(exact ? beta_equals(4) : beta_at_least(4));
  problem.minimize([&](const Point& x) { return std::max(4 * x[plate.a], x[plate.b] + 2); });
  Solution design = solve(problem, DoubleLoop{}, {.seed = seed});
  REQUIRE(design.ok());
  CHECK_THAT(design.cost(), WithinRel(1 + std::sqrt(17.0), 1e-3));  // 4 a = 4 / a + 2
  CHECK(design[plate.a] * design[plate.b] > (exact ? 4 - 1e-3 : 4));

  problem.constrain("depth", [&](const auto& x) { return 2 - x[plate.b]; });
  design = solve(problem, DoubleLoop{}, {.seed = seed});
  REQUIRE(design.ok());
  CHECK_THAT(design.cost(), WithinRel(8.0, 1e-3));
  CHECK(design[plate.b] <= 2);
}

TEST_CASE("without a cost DoubleLoop says whether its design is the only one") {
  const Product plate;
  CHECK(solve(plate.problem(beta_equals(4)), DoubleLoop{}).null_space().cols() == 1);
  const Solution nearest = solve(plate.problem(beta_at_least(9)), DoubleLoop{});
  CHECK_THAT(nearest[plate.a], WithinAbs(3, 0.02));  // the start is on the diagonal
  CHECK(solve(Timber().problem(), DoubleLoop{}).unique());
}

TEST_CASE("DoubleLoop says why it has no answer") {
  const Product plate;
  const Solution bounded = solve(plate.problem(beta_at_least(17)), DoubleLoop{});
  CHECK(bounded.status() == Status::no_solution);
  CHECK_THAT(bounded.message(), says("upper bound of a"));
  CHECK(solve(plate.problem(beta_equals(4)), DoubleLoop{.designs = 8}).status() == Status::not_converged);

  Model model;
  const Unknown t = model.unknown("t", {.start = 1});
  const Variable u = model.random("u", Normal(0.0, sd(1.0)));
  Problem endless(model);
  endless.require("g", [=](const auto& x) { return 4 - x[u]; }, beta_at_least(3));
  endless.minimize([=](const auto& x) { return -x[t]; });
  CHECK_THAT(solve(endless, DoubleLoop{}).message(), says("still moving"));
}

TEST_CASE("DoubleLoop refuses bad settings") {
  const auto refusal = [](DoubleLoop method) {
    return error_of([&] { return solve(Timber().problem(), method); });
  };
  CHECK_THAT(refusal({.designs = -1}), says("designs is -1"));
  CHECK_THAT(refusal({.designs = 2'000'000'000}), says("too many"));
  CHECK_THAT(refusal({.levels = 200}), says("between 1 and 74"));
  CHECK_THAT(refusal({.shrink = 1}), says("shrink"));
  CHECK_THAT(refusal({.allowance = NAN}), says("allowance"));
}

TEMPLATE_TEST_CASE("sampled designs give the same bits on any executor", "", NeuralInverse, DoubleLoop) {
  const Timber beam;
  const Problem problem = beam.problem(GENERATE(false, true));
  const Solution serial = solve(problem, TestType{});
  std::size_t largest = 0;
  for (const Options& options : {Options{.threads = 3}, Options{.executor = Backwards{&largest}}}) {
    const Solution design = solve(problem, TestType{}, options);
    CHECK(design[beam.mean_b] == serial[beam.mean_b]);
    CHECK(design[beam.mean_h] == serial[beam.mean_h]);
    CHECK(design.evaluations() == serial.evaluations());
  }
  CHECK(largest >= 24);
}

TEMPLATE_TEST_CASE("sampled designs count every call and keep to the budget", "", NeuralInverse, DoubleLoop) {
  const Timber beam;
  std::size_t calls = 0;
  Problem problem(beam.model);
  const auto counted = [&](const auto& g) {
    return [&calls, g](const auto& x) {
      if (++calls == 1'000'000) throw std::domain_error("from g");
      return g(x);
    };
  };
  problem.require("bending", counted(beam.bending()), beta_equals(3.8));
  problem.require("deflection", counted(beam.deflection()), beta_equals(1.5));
  const std::size_t needed = solve(problem, TestType{}).evaluations();
  CHECK(calls == needed);
  for (const std::size_t budget : {std::size_t(1), needed / 4, needed - 1}) {
    calls = 0;
    const Solution cut = solve(problem, TestType{}, {.max_evaluations = budget});
    CHECK(cut.status() == Status::evaluation_limit);
    CHECK(cut.evaluations() == calls);
    CHECK(calls <= budget);
  }
  CHECK(solve(problem, TestType{}, {.observer = [](const Progress&) { return false; }}).status() ==
        Status::cancelled);
  calls = 999'900;
  CHECK_THROWS_AS(solve(problem, TestType{}), std::domain_error);
}

TEMPLATE_TEST_CASE("sampled designs are not misled by a design point that is not the nearest", "",
                   NeuralInverse, DoubleLoop) {
  Model model;
  const Unknown t = model.unknown("t", {.lower = 2, .upper = 5});
  const Variable u = model.random("u", Normal(0.0, sd(1.0)));
  const Variable v = model.random("v", Normal(0.0, sd(1.0)));
  Problem problem(model);
  // From the origin g falls towards u = t + 1, but fails sooner at v = t.
  problem.require(
      "g", [=](const Point& x) { return std::min(x[t] + 1 - x[u], 10 * (x[t] - x[v])); }, beta_equals(3));
  const Solution design = solve(problem, TestType{});
  REQUIRE(design.ok());
  CHECK_THAT(design[t], WithinAbs(3, 1e-3));
}

}  // namespace double_loop_test

}  // namespace
