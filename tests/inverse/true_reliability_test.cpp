#include <cmath>
#include <cstdint>
#include <sstream>

#include "support/standard_space.hpp"
#include "support/support.hpp"
#include "support/timber.hpp"

namespace true_reliability_test {

using namespace invrel;
using namespace testing;

namespace {

/// g = t - u2 + curvature u1^2 / 2, whose FORM index is t.
struct Bent : StandardSpace {
  template <class Range = SearchRange>
  explicit Bent(double bend, const Range& range = {.start = 1})
      : StandardSpace(2), t(model.unknown("t", range)), curvature(bend) {}

  [[nodiscard]] Problem problem(Target target, bool as_black_box = false) const {
    Problem result(model);
    const auto g = [shape = parabola(0, curvature), level = t](const auto& x) { return x[level] + shape(x); };
    result.require("g", either(as_black_box, g), target);
    return result;
  }
  [[nodiscard]] double true_beta(double level) const {
    return Normal(0, sd(1)).upper_quantile(beyond_parabola(level, curvature));
  }

  Unknown t;
  double curvature;
};

const Options by_sorm{.reliability = Reliability::sorm};
const Options by_sampling{.reliability = Reliability::sampling};

}  // namespace

TEST_CASE("a design by sampling meets its target in truth") {
  const Bent bent(-0.2);
  const Problem problem = bent.problem(beta_equals(3));
  CHECK_THAT(solve(problem)[bent.t], WithinAbs(3, 1e-5));
  const std::uint64_t seed = GENERATE(1, 2, 3, 4);
  const Solution design = solve(problem, {.seed = seed, .reliability = Reliability::sampling});
  REQUIRE(design.ok());
  CHECK_THAT(design[bent.t], WithinAbs(3.1445, 0.015));
  const Estimate estimate = design.estimate("g");
  CHECK(estimate.cov <= 0.01);
  CHECK_THAT(estimate.beta, WithinAbs(3, estimate.error));
  CHECK_THAT(bent.true_beta(design[bent.t]), WithinAbs(estimate.beta, 4 * estimate.error));
  CHECK_THAT(estimate.form_beta, WithinAbs(design[bent.t], 1e-5));
  CHECK(estimate.form_beta == design.mode("g").beta());
}

TEST_CASE("a design by SORM has the target as its SORM index, with any method") {
  const Bent bent(GENERATE(-0.1, 0.5));
  const Problem problem = bent.problem(beta_equals(3), GENERATE(false, true));
  for (const Solution& design : {solve(problem, by_sorm), solve(problem, Decomposition{}, by_sorm)}) {
    REQUIRE(design.ok());
    CHECK_THAT(sorm(bent.model, bent.parabola(design[bent.t], bent.curvature)).beta(), WithinAbs(3, 2e-5));
    CHECK_THAT(bent.true_beta(design[bent.t]), WithinAbs(3, 0.005));
  }
}

TEST_CASE("the timber beam meets two true targets, and its report has both indices") {
  const Timber beam;
  const Solution design = solve(beam.problem(), by_sampling);
  REQUIRE(design.ok());
  const Options fresh{.seed = 99, .cov = 0.005};
  CHECK_THAT(importance_sampling(beam.model.at(design), beam.bending(), fresh).beta(), WithinAbs(3.8, 0.012));
  CHECK_THAT(monte_carlo(beam.model.at(design), beam.deflection(), fresh).beta(), WithinAbs(1.5, 0.024));
  std::ostringstream out;
  out << design;
  CHECK_THAT(out.str(), says("by importance sampling") && says("FORM beta") && says("error of beta"));
}

TEST_CASE("with a cost, an active target is met and no more, and a slack one stays slack") {
  const Bent bent(GENERATE(-0.15, 0.6));
  Problem problem = bent.problem(beta_at_least(3));
  problem.require("slack", [&](const auto& x) { return x[bent.t] + 2 - x[bent.u[0]]; }, beta_at_least(3));
  problem.require("safe", [&](const auto& x) { return x[bent.t] + exp(x[bent.u[0]]); }, beta_at_least(3));
  problem.minimize([&](const auto& x) { return x[bent.t]; });
  const Solution design = solve(problem, GENERATE(by_sorm, by_sampling));
  REQUIRE(design.ok());
  CHECK_THAT(bent.true_beta(design.cost()), WithinAbs(3, 0.015));
  CHECK_THAT(design.estimate("slack").beta, WithinAbs(design[bent.t] + 2, 0.05));
  CHECK(design.estimate("safe").pf == 0);
}

TEST_CASE("a target that FORM takes for slack becomes active") {
  const Bent bent(-0.2, {.start = 3.05});
  const Target target = GENERATE(beta_at_least(3), beta_between(3, 3.1));
  const Solution design = solve(bent.problem(target), by_sampling);
  CHECK_THAT(design[bent.t], WithinAbs(3.1445, 0.015));
}

TEST_CASE("bounds are judged by the true index") {
  const Bent convex(0.6, {.start = 1, .upper = 2.9});  // FORM needs 3, the truth 2.84
  CHECK(solve(convex.problem(beta_equals(3))).status() == Status::no_solution);
  CHECK_THAT(convex.true_beta(solve(convex.problem(beta_equals(3)), by_sorm)[convex.t]), WithinAbs(3, 0.005));

  const Bent concave(-0.2, {.start = 1, .upper = 3.05});
  const Solution blocked = solve(concave.problem(beta_equals(3)), by_sampling);
  CHECK(blocked.status() == Status::no_solution);
  CHECK_THAT(blocked.message(), says("upper bound of t") && says("corrected to 'g' 3.1"));
}

TEST_CASE("a choice from a catalogue follows the true index, up or down") {
  const auto [curvature, chosen] = GENERATE(std::pair(-0.2, 3.2), std::pair(0.6, 2.9));
  const Bent bent(curvature, one_of({2.5, 2.7, 2.9, 3.1, 3.2, 3.4}));
  Problem problem = bent.problem(beta_at_least(3));
  problem.minimize([&](const auto& x) { return x[bent.t]; });
  CHECK(solve(problem)[bent.t] == 3.1);
  CHECK((bent.true_beta(chosen) > 3 && bent.true_beta(chosen - 0.1) < 3));
  CHECK(solve(problem, GENERATE(by_sorm, by_sampling))[bent.t] == chosen);
}

TEST_CASE("a system of curved modes is designed by sampling") {
  StandardSpace space(3);
  const Unknown t = space.model.unknown("t", {.start = 2});
  Problem problem(space.model);
  problem.require("system",
                  parallel([&](const auto& x) { return x[t] + space.parabola(0, 0.5)(x); },
                           [&](const auto& x) { return x[t] - x[space.u[2]]; }),
                  pf_equals(1e-4));
  const double level = solve(problem, by_sampling)[t];
  CHECK_THAT(StandardSpace::beyond_parabola(level, 0.5) * tail(level), WithinRel(1e-4, 0.045));
}

TEST_CASE("the rounds share one budget, one count and one observer") {
  Bent bent(-0.2);
  std::size_t calls = 0;
  Problem problem(bent.model);
  problem.require(
      "g",
      [&](const Point& x) {
        ++calls;
        return x[bent.t] + bent.parabola(0, -0.2)(x);
      },
      beta_equals(3));
  std::size_t seen = 0;
  bool rising = true;
  Options options{
      .reliability = Reliability::sampling, .cov = 0.03, .observer = [&](const Progress& progress) {
        rising = rising && std::exchange(seen, progress.evaluations) <= progress.evaluations;
        return true;
      }};
  const Solution design = solve(problem, options);
  CHECK(design.evaluations() == calls);
  CHECK(seen == calls);
  CHECK(rising);
  CHECK_THAT(design.history().back()[bent.t], WithinAbs(design[bent.t], 1e-4));

  options.max_evaluations = GENERATE(5, 1'000, 6'000);
  calls = 0;
  const Solution cut = solve(problem, options);
  CHECK(cut.status() == Status::evaluation_limit);
  CHECK_THAT(cut.message(), says("more than " + std::to_string(options.max_evaluations)));
  CHECK(calls <= options.max_evaluations);
}

TEST_CASE("a mode without a design point is sampled all the same") {
  StandardSpace space(2);
  const Unknown t = space.model.unknown("t", {.start = 1});
  const double radius = GENERATE(3.2, 4.5);  // both beyond the sphere of the target, but pf is exp(-r^2 / 2)
  Problem problem(space.model);
  problem.require("smooth", [&](const auto& x) { return x[t] - x[space.u[0]]; }, beta_equals(3));
  problem.require(
      "verdict",
      [&](const Point& x) {
        return (hypot(x[space.u[0]], x[space.u[1]]) < radius ? 10 : -10) + x[space.u[1]];
      },
      beta_at_least(3));
  REQUIRE(solve(problem).ok());
  const Solution design = solve(problem, by_sampling);
  INFO(design);
  if (radius < 4) {
    CHECK(design.status() == Status::no_solution);
    CHECK_THAT(design.message(), says("'verdict' has beta = 2.5"));
  } else {
    CHECK_THAT(design.estimate("verdict").pf, WithinRel(std::exp(-radius * radius / 2), 0.2));
  }
}

TEST_CASE("where SORM does not apply, there is no design by it") {
  StandardSpace space(2);
  const Unknown t = space.model.unknown("t", {.start = 2, .lower = 1});
  Problem problem(space.model);
  problem.require(
      "g", [&](const auto& x) { return abs(x[t] + 0.01 - x[space.u[0]]) - 0.01; },
      beta_equals(3));  // a thin band
  const Solution design = solve(problem, by_sorm);
  CHECK(design.status() == Status::not_applicable);
  CHECK_THAT(design.message(), says("'g' has no estimate by sorm"));
  CHECK_THAT(design.last(t), WithinAbs(3, 1e-5));
}

}  // namespace true_reliability_test
