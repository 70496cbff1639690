// Calibration by beta_near, against model-computed values, closed forms and a search by fresh analyses.
#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "support/draws.hpp"
#include "support/support.hpp"

namespace calibration_test {

using namespace invrel;
using namespace testing;

namespace {

/// Members that a code sizes by two partial factors, for several shares of variable load.
struct Code {
  Model model;
  Unknown material, variable;
  std::vector<double> ratios{0.2, 0.4, 0.6, 0.8};
  std::vector<double> weights{0.2, 0.4, 0.3, 0.1};
  double target = 4.7;
  double companion = 1;  ///< Below 1, the design load is the greater of two combinations.
  bool as_black_box = false;

  explicit Code(bool rounded = false)
      : material(rounded ? model.unknown("gM", one_of({1.2, 0.9, 0.95, 1.0, 1.05, 1.1, 1.15, 1.25}))
                         : model.unknown("gM", {.start = 1.2})),
        variable(rounded ? model.unknown("gQ", one_of({1.5, 1.55, 1.6, 1.65, 1.7, 1.8, 1.85, 1.9, 2.1, 2.2}))
                         : model.unknown("gQ", {.start = 1.5})) {
    model.random("R", Lognormal(1, cov(0.15)));
    model.random("G", Normal(1, cov(0.1)));
    model.random("Q", Gumbel(1, cov(0.3)));
  }

  [[nodiscard]] LimitState member(double a) const {
    const double rk = Lognormal(1, cov(0.15)).quantile(0.05);
    const double qk = Gumbel(1, cov(0.3)).quantile(0.98);
    return either(as_black_box, [=, v = model.variables(), gm = material, gq = variable,
                                 psi = companion](const auto& x) {
      using std::max;
      const auto load = max(1.35 * (1 - a) + psi * x[gq] * a * qk, 1.15 * (1 - a) + x[gq] * a * qk);
      return x[gm] * load / rk * x[v[0]] - (1 - a) * x[v[1]] - a * x[v[2]];
    });
  }
  [[nodiscard]] Problem problem() const {
    Problem made(model);
    for (std::size_t k = 0; k < ratios.size(); ++k)
      made.require(std::to_string(k), member(ratios[k]), beta_near(target, weights[k]));
    return made;
  }
  [[nodiscard]] double beta(std::size_t k, double gm, double gq) const {
    return form(model.at({{material, gm}, {variable, gq}}), member(ratios[k]), {.verify = Verify::none})
        .beta();
  }
  [[nodiscard]] double miss(double gm, double gq) const {
    double sum = 0;
    for (std::size_t k = 0; k < ratios.size(); ++k) sum += weights[k] * std::pow(beta(k, gm, gq) - target, 2);
    return sum;
  }
};

/// Situations with beta = slope t + offset exactly.
LimitState linear(Variable u, Unknown t, double slope, double offset) {
  return [=](const auto& x) { return slope * x[t] + offset - x[u]; };
}

}  // namespace

TEST_CASE("partial factors have their model-computed values") {
  Code code;
  code.as_black_box = GENERATE(false, true);
  for (const Solution& design : {solve(code.problem()), solve(code.problem(), Decomposition{})}) {
    CHECK_THAT(design[code.material], WithinAbs(0.9973, 1e-4));
    CHECK_THAT(design[code.variable], WithinAbs(2.0059, 1e-4));
    CHECK_THAT(design.cost(), WithinAbs(0.003208, 1e-6));
    CHECK_THAT(design.mode("3").beta(), WithinAbs(4.6038, 1e-4));
    CHECK(design.unique());
  }
}

TEST_CASE("no design next to a calibration fits better, also where the design rule has a kink") {
  for (int seed = 0; seed < 3 * seeds; ++seed) {
    Draws draws(seed);
    Code code;
    code.as_black_box = seed % 4 == 3;
    code.companion = draws.between(0.5, 0.95);
    code.target = draws.between(3, 5);
    code.ratios.resize(3 + draws.below(6));
    code.weights.resize(code.ratios.size());
    for (double& ratio : code.ratios) ratio = draws.between(0.05, 0.9);
    for (double& weight : code.weights) weight = draws.between(0.05, 1);
    const Solution design = solve(code.problem());
    CAPTURE(seed, design.message());
    REQUIRE(design.ok());
    const double gm = design[code.material];
    const double gq = design[code.variable];
    const double least = code.miss(gm, gq);
    CHECK_THAT(design.cost(), WithinAbs(least, 1e-5));
    for (int k = 0; k < 12; ++k)  // the valley runs along gm gq = constant, so the steps do too
      CHECK(code.miss(gm * (1 + 2e-3 * std::cos(k * 0.5236)), gq * (1 + 4e-3 * std::sin(k * 0.5236))) >
            least - 1e-6);
  }
}

TEST_CASE("a calibration can end on a kink, and slides along it") {
  Model model;
  const Unknown a = model.unknown("a", {.start = GENERATE(0.3, 4.0)});
  const Unknown b = model.unknown("b", {.start = 2});
  const Variable u = model.random("u", Normal(0, sd(1)));
  Problem problem(model);
  problem.require("over", [=](const auto& x) { return 4 + abs(x[a] - x[b]) - x[u]; }, beta_near(3));
  problem.require("a", linear(u, a, 1, 0), beta_near(3));
  problem.require("b", linear(u, b, 1, 0), beta_near(3.5));
  const Solution design = solve(problem);
  CAPTURE(design.message());
  CHECK_THAT(design[a], WithinAbs(3.25, 1e-3));
  CHECK_THAT(design[b], WithinAbs(3.25, 1e-3));
  CHECK_THAT(error_of([&] { return design.sensitivities(); }),
             says("not a stationary point of a smooth problem"));
}

TEST_CASE("targets that conflict share their miss by weight, under floors, bounds and constraints") {
  Model model;
  const double upper = GENERATE(10.0, 3.2);
  const Unknown t = model.unknown("t", {.start = 1, .upper = upper});
  const Variable u = model.random("u", Normal(0, sd(1)));
  Problem problem(model);
  problem.require("low", linear(u, t, 1, 0), beta_near(3, 1));
  problem.require("high", linear(u, t, 1, -1), beta_near(3, 3));
  problem.require("shown", linear(u, t, 2, 0), beta_near(3, 0));
  const Solution free = solve(problem);
  CHECK_THAT(free[t], WithinAbs(std::min(3.75, upper), 1e-5));
  CHECK_THAT(free.mode("shown").beta(), WithinAbs(2 * free[t], 1e-5));
  CHECK_THAT(free.sensitivity(t, target_of("high")), WithinAbs(upper > 4 ? 0.75 : 0, 1e-4));
  CHECK_THAT(free.cost_sensitivity(target_of("low")), WithinAbs(2 * (3 - free[t]), 1e-4));
  CHECK_THAT(sweep(problem, target_of("low"), {3, 2})[1][t], WithinAbs(std::min(3.5, upper), 1e-5));

  Problem floored = problem;
  floored.require("floor", linear(u, t, 1, -1), beta_at_least(2.9));
  const Solution lifted = solve(floored);
  CHECK(lifted.status() == (upper > 4 ? Status::ok : Status::no_solution));
  if (lifted.ok()) CHECK_THAT(lifted[t], WithinAbs(3.9, 1e-5));
  problem.constrain("cap", [=](const auto& x) { return 9 - x[t] * x[t]; });
  CHECK_THAT(solve(problem)[t], WithinAbs(3, 1e-5));
}

TEST_CASE("rounded factors are the best of all combinations that keep their floors") {
  Code code(true);
  const double floor = GENERATE(0.0, 4.62);
  Problem problem = code.problem();
  for (const double a : code.ratios)
    problem.require("floor " + std::to_string(a), code.member(a), beta_at_least(floor));
  double least = 1e9;
  for (const double gm : {0.9, 0.95, 1.0, 1.05, 1.1, 1.15, 1.2, 1.25}) {
    for (const double gq : {1.5, 1.55, 1.6, 1.65, 1.7, 1.8, 1.85, 1.9, 2.1, 2.2}) {
      if (std::min(code.beta(0, gm, gq), code.beta(3, gm, gq)) >= floor)
        least = std::min(least, code.miss(gm, gq));
    }
  }
  CHECK_THAT(solve(problem).cost(), WithinAbs(least, 1e-6));
  CHECK_THAT(solve(problem, Catalogue{.exhaustive = true}).cost(), WithinAbs(least, 1e-6));
}

TEST_CASE("factors that only their product fixes are said not to be unique") {
  Model model;
  const Unknown a = model.unknown("a", {.start = 1});
  const Unknown b = model.unknown("b", {.start = 2});
  const Variable u = model.random("u", Normal(0, sd(1)));
  Problem problem(model);
  const bool box = GENERATE(false, true);
  for (const double offset : {0.0, 1.0})
    problem.require(std::to_string(offset),
                    either(box, [=](const auto& x) { return x[a] * x[b] - offset - x[u]; }), beta_near(3));
  const Solution design = solve(problem);
  CHECK_THAT(design[a] * design[b], WithinAbs(3.5, 1e-3));
  CHECK_FALSE(design.unique());
}

TEST_CASE("a calibration counts the nearer of two design points") {
  Model model;
  const Unknown t = model.unknown("t", {.start = 2});
  const Variable u = model.random("u", Normal(0, sd(1)));
  const Variable v = model.random("v", Normal(0, sd(1)));
  Problem problem(model);
  problem.require("masked",
                  either(GENERATE(false, true),
                         [=](const auto& x) {
                           using std::min;
                           return min(x[t] + 1 - x[u], 30 * (x[t] - x[v]));
                         }),
                  beta_near(3));
  problem.require("plain", linear(u, t, 1, 1), beta_near(3));
  CHECK_THAT(solve(problem)[t], WithinAbs(2.5, 1e-3));
}

TEST_CASE("a calibration can be by the true pf") {
  const Code code;
  const Solution second_order = solve(code.problem(), {.reliability = Reliability::sorm});
  const auto miss_by_sorm = [&](const Solution& design) {
    double sum = 0;
    for (std::size_t k = 0; k < code.ratios.size(); ++k)
      sum += code.weights[k] *
             std::pow(sorm(code.model.at(design), code.member(code.ratios[k])).beta() - code.target, 2);
    return sum;
  };
  const double least = miss_by_sorm(second_order);
  CHECK_THAT(second_order.cost(), WithinAbs(least, 1e-5));
  CHECK(miss_by_sorm(solve(code.problem())) > least + 1e-4);
  // Errors of 0.01 in each beta add up to their square.
  CHECK(miss_by_sorm(solve(code.problem(), {.reliability = Reliability::sampling, .cov = 0.03})) <
        least + 1e-4);
  CHECK(miss_by_sorm(solve(code.problem(), Kriging{})) < least + 1e-4);
}

TEST_CASE("mistakes in a calibration are named") {
  const Code code;
  const auto cost = [&](const auto& x) { return x[code.material]; };
  CHECK_THAT(error_of([&] { code.problem().minimize(cost); }), says("both beta_near and minimize"));
  Problem priced(code.model);
  priced.minimize(cost);
  CHECK_THAT(error_of([&] { priced.require("a", code.member(0.5), beta_near(3)); }),
             says("both beta_near and minimize"));
  CHECK_THAT(error_of([] { return beta_near(3, -1); }), says("not negative"));
  Problem idle(code.model);
  idle.require("a", code.member(0.5), beta_near(3, 0));
  CHECK_THAT(error_of([&] { return solve(idle); }), says("weight 0"));
  CHECK_THAT(error_of([&] { return solve(code.problem(), DoubleLoop{}); }), says("use SingleLoop"));
  CHECK_THAT(error_of([&] { return solve(code.problem(), NeuralInverse{}); }), says("use SingleLoop"));
  Problem safe = code.problem();
  safe.require("never", [v = code.model.variables()](const auto& x) { return x[v[0]]; }, beta_near(3));
  const Solution none = solve(safe);
  CHECK_FALSE(none.ok());
  CHECK_THAT(none.message(), says("'never'") && says("no failure domain"));
}

}  // namespace calibration_test
