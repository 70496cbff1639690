// Every kind of sensitivity, against central differences of fresh analyses.
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <functional>
#include <memory>
#include <random>
#include <string>
#include <vector>

#include "support/support.hpp"

namespace {

namespace sensitivity_test {

using namespace invrel;
using namespace testing;

/// Fine enough that differences over a relative step of 1e-3 have five digits.
const Options& fine_options() {
  static const Options options{.tolerance = 1e-11, .verify = Verify::none};
  return options;
}

double slope_of(const std::function<double(double)>& f, double at, double step) {
  return (f(at + step) - f(at - step)) / (2 * step);
}

template <class Spread>
Distribution family_number(unsigned number, double mean, const Spread& spread) {
  switch (number % 10) {
    case 0:
      return Normal(mean, spread);
    case 1:
      return Lognormal(mean, spread);
    case 2:
      return Gumbel(mean, spread);
    case 3:
      return GumbelMin(mean, spread);
    case 4:
      return Frechet(mean, spread);
    case 5:
      return Weibull(mean, spread);
    case 6:
      return Gamma(mean, spread);
    case 7:
      return Uniform(mean, spread);
    case 8:
      return Beta(mean, spread, 0.2, 2.5);
    default:
      return Truncated(Lognormal(mean, spread), 0.6, 1.7);
  }
}

enum class Goal {
  determined,  ///< As many exact targets as free unknowns.
  nearest,     ///< One unknown more, and the solution nearest the start.
  cheapest,    ///< Inequalities, a side constraint and a cost, which leave one direction free.
};

/// Two modes of a member with a random choice of families, all made from one list of numbers.
struct RandomMember {
  static constexpr std::size_t correlations = 8, undeclared = 11, factor = 12, targets = 13;

  /// A mean and a spread for each of four variables, and then the data at the positions above.
  static std::vector<double> draw(unsigned seed) {
    std::mt19937 random(seed);
    const auto between = [&](double low, double high) {
      return low + (high - low) * double(random()) / 0x1p32;
    };
    std::vector<double> numbers;
    for (int i = 0; i < 4; ++i) numbers.insert(numbers.end(), {between(0.9, 1.2), between(0.06, 0.12)});
    numbers.insert(numbers.end(), {between(0.2, 0.5), between(-0.4, -0.1), between(0.1, 0.3), 0,
                                   between(0.8, 1.1), between(2, 3), between(1.5, 2.5)});
    return numbers;
  }

  RandomMember(unsigned seed, const std::vector<double>& p, Goal goal, bool as_black_boxes) {
    const Unknown width = model.unknown("width", {.start = 1.6, .lower = 0.1});
    const Unknown depth = model.unknown("depth", {.start = 1.3, .lower = 0.1});
    const Unknown scatter = model.unknown(
        "scatter", goal == Goal::determined ? SearchRange{0.08, 0.08, 0.08} : SearchRange{0.08, 0.001, 0.4});
    const Constant k = model.constant("k", p[factor]);
    std::vector<Variable> v;
    for (unsigned i = 0; i < 4; ++i) {
      const unsigned number = seed + 3 * i;
      const double mean = p[std::size_t(2) * i];
      const double spread = p[std::size_t(2) * i + 1];
      v.push_back(model.random("v" + std::to_string(i), (seed / 2 + i) % 2 == 0
                                                            ? family_number(number, mean, sd(spread))
                                                            : family_number(number, mean, cov(spread))));
      data.insert(data.end(), {mean_of(v[i]), spread_of(v[i])});
    }
    // The constant and an unknown reach this variable's shape, and so its Nataf adjustment.
    const Variable b =
        model.random("b", Lognormal(width, cov([=](const auto& x) { return x[k] * x[scatter]; })));
    model.correlate(v[0], v[1], p[correlations]);
    model.correlate(v[1], v[2], p[correlations + 1],
                    seed % 2 == 0 ? Correlation::spearman : Correlation::normal_space);
    model.correlate(b, v[3], p[correlations + 2]);
    if (p[undeclared] != 0) model.correlate(v[0], v[3], p[undeclared]);
    data.insert(data.end(), {correlation_of(v[1], v[0]), correlation_of(v[1], v[2]), correlation_of(b, v[3]),
                             correlation_of(v[0], v[3]), k, target_of("first"), target_of("second")});

    modes = {either(as_black_boxes,
                    [=, count = calls](const auto& x) {
                      ++*count;
                      return x[k] * x[v[0]] * x[b] * x[depth] - x[v[2]] - 0.6 * x[v[3]];
                    }),
             either(as_black_boxes, [=, count = calls](const auto& x) {
               ++*count;
               return x[v[1]] * sqrt(x[b]) * pow(x[depth], 3) - 2 * x[v[2]] * x[v[3]] - x[v[0]] / 4;
             })};
    problem = Problem(model);
    const auto target = goal == Goal::cheapest ? beta_at_least : beta_equals;
    problem.require("first", modes[0], target(p[targets]));
    problem.require("second", modes[1], target(p[targets + 1]));
    if (goal != Goal::cheapest) return;
    problem.minimize(
        [=](const auto& x) { return x[width] * pow(x[depth], 2) * (1 + 0.01 * x[k] / x[scatter]); });
    problem.constrain("slender",
                      [=](const auto& x) { return (seed % 2 == 0 ? 0.8 : 3) * x[k] * x[width] - x[depth]; });
  }

  Model model;
  Problem problem{model};
  std::vector<LimitState> modes;
  std::vector<Datum> data;  ///< One for each number.
  std::shared_ptr<std::size_t> calls = std::make_shared<std::size_t>(0);
};

/// Differences err by the square of their step. A black box's own gradient has about four digits.
auto near(double expected, bool as_black_box) {
  return WithinAbs(expected, (as_black_box ? 1e-3 : 3e-5) * (1 + std::abs(expected)));
}

double step_for(double number) { return number != 0 ? 1e-3 * std::abs(number) : 3e-4; }

TEST_CASE("the sensitivities of beta are the slopes of fresh analyses, and call no limit state") {
  const unsigned seed = GENERATE(range(0U, 10U));
  const std::vector<double> numbers = RandomMember::draw(seed);
  const std::size_t m = seed / 5;
  const RandomMember exact(seed, numbers, Goal::nearest, false);
  const RandomMember boxed(seed, numbers, Goal::nearest, true);
  const FormResult by_exact = form(exact.model, exact.modes[m]);
  const FormResult by_box = form(boxed.model, boxed.modes[m]);

  for (std::size_t k = 0; k < RandomMember::targets; ++k) {
    const auto beta_at = [&](double value) {
      std::vector<double> moved = numbers;
      moved[k] = value;
      const RandomMember other(seed, moved, Goal::nearest, false);
      return form(other.model, other.modes[m], fine_options()).beta();
    };
    const double expected = slope_of(beta_at, numbers[k], step_for(numbers[k]));
    CAPTURE(seed, k);
    CHECK_THAT(by_exact.sensitivity(exact.data[k]), near(expected, false));
    CHECK_THAT(by_box.sensitivity(boxed.data[k]), near(expected, true));
  }
  CHECK(*exact.calls == by_exact.evaluations());
  CHECK(*boxed.calls == by_box.evaluations());

  for (std::size_t j = 0; j < 3; ++j) {
    const Unknown unknown = exact.model.unknowns()[j];
    const auto beta_at = [&](double value) {
      return form(exact.model.at({{unknown, value}}), exact.modes[m], fine_options()).beta();
    };
    const double expected = slope_of(beta_at, by_exact[unknown], step_for(by_exact[unknown]));
    CAPTURE(seed, j);
    CHECK_THAT(by_exact.sensitivity(unknown), near(expected, false));
    CHECK_THAT(by_box.sensitivity(boxed.model.unknowns()[j]), near(expected, true));
  }
}

TEST_CASE("the sensitivities of a solution and its cost are the slopes of fresh solutions") {
  const unsigned seed = GENERATE(range(0U, 12U));
  const auto goal = static_cast<Goal>(std::min(seed % 4, 2U));
  const bool as_black_boxes = seed >= 8;
  const std::vector<double> numbers = RandomMember::draw(seed);
  const RandomMember member(seed, numbers, goal, as_black_boxes);
  const Solution design = seed % 8 < 4 ? solve(member.problem) : solve(member.problem, Decomposition{});
  CAPTURE(seed, design.message());
  REQUIRE(design.ok());

  for (std::size_t k = 0; k < numbers.size(); ++k) {
    const double step = step_for(numbers[k]);
    std::array<double, 4> slopes{};  // of the unknowns, then of the cost
    for (const double side : {1.0, -1.0}) {
      std::vector<double> moved = numbers;
      moved[k] += side * step;
      const RandomMember other(seed, moved, goal, false);
      const Solution fresh = solve(other.problem, fine_options());
      for (std::size_t j = 0; j < 3; ++j) slopes[j] += side * fresh[other.model.unknowns()[j]] / (2 * step);
      if (goal == Goal::cheapest) slopes[3] += side * fresh.cost() / (2 * step);
    }
    CAPTURE(k);
    const std::size_t calls = *member.calls;
    if (goal == Goal::cheapest)
      CHECK_THAT(design.cost_sensitivity(member.data[k]), near(slopes[3], as_black_boxes));
    CHECK(*member.calls == calls);
    for (std::size_t j = 0; j < 3; ++j)
      CHECK_THAT(design.sensitivity(member.model.unknowns()[j], member.data[k]),
                 near(slopes[j], as_black_boxes));
    // Only a direction that the active conditions leave free needs second derivatives.
    CHECK((*member.calls == calls) == (design.active().size() == 3));
  }
}

TEST_CASE("the tables list each datum once, by name") {
  const RandomMember member(2, RandomMember::draw(2), Goal::cheapest, false);
  const Solution design = solve(member.problem);
  const std::vector<Sensitivity> of_beta = design.mode("first").sensitivities();
  const std::vector<DesignSensitivity> of_design = design.sensitivities();
  CHECK(of_beta.front().name == "width");
  CHECK(of_design.front().name == "k");
  CHECK(of_design.size() == of_beta.size() - 3 + 2);  // without the unknowns, with the targets

  const std::vector<std::pair<std::string, std::size_t>> rows{
      {"mean of v0", 0}, {"cov of v0", 1}, {"sd of v1", 3}, {"correlation of v0 and v1", 8}, {"k", 12}};
  for (const auto& [name, k] : rows) {
    const auto beta_row = std::ranges::find(of_beta, name, &Sensitivity::name);
    const auto design_row = std::ranges::find(of_design, name, &DesignSensitivity::name);
    REQUIRE((beta_row != of_beta.end() && design_row != of_design.end()));
    CHECK(beta_row->derivative == design.mode("first").sensitivity(member.data[k]));
    CHECK_THAT(design_row->unknowns[1],
               WithinRel(design.sensitivity(member.model.unknowns()[1], member.data[k]), 1e-12));
    CHECK_THAT(design_row->cost, WithinRel(design.cost_sensitivity(member.data[k]), 1e-12));
  }
}

/// FORM of 3 - v + a standard normal's fifth, and the variable v.
std::pair<FormResult, Variable> against_three(const Distribution& distribution) {
  Model model;
  const Variable v = model.random("v", distribution);
  const Variable w = model.random("w", Normal(0, sd(1)));
  return {form(model, [=](const auto& x) { return 3 - x[v] + x[w] / 5; }, fine_options()), v};
}

TEST_CASE("native parameters have the sensitivities of their mean and sd") {
  const double root_3 = std::sqrt(3.0);
  const std::vector<std::pair<Distribution, Distribution>> twins{
      {Uniform(1, 3), Uniform(2, sd(1 / root_3))},
      {Gamma::from_shape_scale(4, 0.25), Gamma(1, sd(0.5))},
      {Beta::from_shapes(4, 4, 0, 3), Beta(1.5, sd(0.5), 0, 3)},
      {Lognormal::from_log_moments(-std::log(1.25) / 2, std::sqrt(std::log(1.25))), Lognormal(1, sd(0.5))}};
  for (const auto& [native, by_moments] : twins) {
    const auto [first, v] = against_three(native);
    const auto [second, w] = against_three(by_moments);
    CHECK_THAT(first.sensitivity(mean_of(v)), WithinRel(second.sensitivity(mean_of(w)), 1e-6));
    CHECK_THAT(first.sensitivity(spread_of(v)), WithinRel(second.sensitivity(spread_of(w)), 1e-6));
  }
  const auto [by_rate, v] = against_three(Exponential::from_rate(2));
  const auto beta_at = [](double mean) { return against_three(Exponential(mean)).first.beta(); };
  CHECK_THAT(by_rate.sensitivity(mean_of(v)), near(slope_of(beta_at, 0.5, 5e-4), false));
}

TEST_CASE("bounds, constants in disguise and conditional parameters have sensitivities") {
  const auto [cut, v] = against_three(Truncated(Normal(2, sd(1)), 0, 2.8));
  const auto cut_at = [](double to) {
    return against_three(Truncated(Normal(2, sd(1)), 0, to)).first.beta();
  };
  CHECK_THAT(cut.sensitivity(parameter_of(v, "to")), near(slope_of(cut_at, 2.8, 1e-3), false));

  const bool as_black_box = GENERATE(false, true);
  Model model;
  const Constant slope = model.constant("slope", 2);
  const Variable fixed = model.random("fixed", Normal(10, sd(0)));
  const Variable wave = model.random("wave", Normal(1, sd(1)));
  const Variable force =
      model.random("force", Normal([=](const auto& x) { return x[slope] * x[wave]; }, sd(1.5)));
  const FormResult result =
      form(model, either(as_black_box, [=](const auto& x) { return x[fixed] - x[force]; }));
  // beta = (10 - slope) / hypot(slope, 1.5) = 3.2
  CHECK_THAT(result.sensitivity(mean_of(fixed)), near(0.4, as_black_box));
  CHECK_THAT(result.sensitivity(spread_of(fixed)), near(0, as_black_box));
  CHECK_THAT(result.sensitivity(mean_of(force)), near(-0.4, as_black_box));
  CHECK_THAT(result.sensitivity(mean_of(wave)), near(-0.8, as_black_box));
  CHECK_THAT(result.sensitivity(slope), near(-0.4 - 3.2 * 2 / 6.25, as_black_box));
  CHECK_THAT(error_of([&] { return result.sensitivity(correlation_of(wave, force)); }), says("conditional"));
  CHECK_THAT(error_of([&] { return result.sensitivity(correlation_of(wave, fixed)); }), says("undefined"));
}

/// Two normal resistances of unknown means, against one load; beta = (mean - 5) / 5 for each.
struct TwoTies {
  Model model;
  Unknown a = model.unknown("a", {.start = 10});
  Unknown b = model.unknown("b", {.start = 12});
  Variable first = model.random("first", Normal(a, sd(3)));
  Variable second = model.random("second", Normal(b, sd(3)));
  Variable load = model.random("load", Normal(5, sd(4)));
  Problem problem{model};

  [[nodiscard]] LimitState tie(Variable resistance) const {
    return [*this, resistance](const auto& x) { return x[resistance] - x[load]; };
  }
};

TEST_CASE("a system's sensitivity is exact where its modes keep their directions") {
  const TwoTies ties;
  const LimitState a = ties.tie(ties.first);
  const LimitState b = ties.tie(ties.second);
  for (const LimitState& system : {LimitState(series(a, b)), LimitState(parallel(a, b))}) {
    const auto beta_at = [&](double mean) { return form(ties.model.at({{ties.a, mean}}), system).beta(); };
    CHECK_THAT(form(ties.model, system).sensitivity(ties.a), near(slope_of(beta_at, 10, 0.01), false));
  }
}

TEST_CASE("the upper end of an interval moves the design that it holds") {
  TwoTies ties;
  ties.problem.require("first", ties.tie(ties.first), beta_between(2, 3));
  ties.problem.require("second", ties.tie(ties.second), beta_between(2, 3));
  ties.problem.minimize([=](const auto& x) { return 2 * x[ties.b] - x[ties.a]; });
  const Solution design = solve(ties.problem);
  CHECK_THAT(design[ties.a], WithinRel(20, 1e-6));
  CHECK_THAT(design.sensitivity(ties.a, target_of("first")), WithinRel(5, 1e-6));
  CHECK_THAT(design.cost_sensitivity(target_of("first")), WithinRel(-5, 1e-5));
  CHECK_THAT(design.cost_sensitivity(target_of("second")), WithinRel(10, 1e-5));
}

TEST_CASE("a solution refuses sensitivities that it does not have") {
  TwoTies ties;
  SECTION("targets that repeat each other") {
    ties.problem.require("first", ties.tie(ties.first), beta_equals(3));
    ties.problem.require("again", ties.tie(ties.first), beta_equals(3));
    ties.problem.require("second", ties.tie(ties.second), beta_equals(2));
    const Solution design = solve(ties.problem);
    CHECK_THAT(design.sensitivity(ties.a, mean_of(ties.load)), WithinRel(1, 1e-6));
    CHECK_THAT(error_of([&] { return design.sensitivity(ties.a, target_of("first")); }),
               says("'again' repeats"));
    CHECK_THAT(error_of([&] { return design.sensitivity(ties.a, ties.b); }), says("the unknown 'b'"));
    CHECK_THAT(error_of([&] { return design.sensitivity(ties.a, target_of("third")); }), says("'third'"));
    CHECK_THAT(error_of([&] { return design.cost_sensitivity(mean_of(ties.load)); }), says("no cost"));
  }
  SECTION("a whole line of optima") {
    ties.problem.require(
        "sum", [=](const auto& x) { return x[ties.first] + x[ties.second] - 4 * x[ties.load]; },
        beta_at_least(3));
    ties.problem.minimize([=](const auto& x) { return x[ties.a] + x[ties.b]; });
    const Solution design = solve(ties.problem);
    CHECK_THAT(design.cost_sensitivity(mean_of(ties.load)), WithinRel(4, 1e-5));
    CHECK_THAT(error_of([&] { return design.sensitivity(ties.a, mean_of(ties.load)); }), says("flat"));
  }
}

TEST_CASE("beta refuses sensitivities that it does not have") {
  const auto [result, v] = against_three(Exponential(0.5));
  const auto refusal = [&analysis = result](const Datum& datum) {
    return error_of([&] { return analysis.sensitivity(datum); });
  };
  CHECK_THAT(refusal(spread_of(v)), says("no spread to vary") && says("one of: mean"));
  CHECK_THAT(refusal(parameter_of(v, "shape")), says("no parameter 'shape'"));
  CHECK_THAT(refusal(correlation_of(v, v)), says("two different variables"));
  CHECK_THAT(refusal(target_of("g")), says("belongs to a solution"));
  CHECK_THAT(refusal(mean_of(TwoTies().load)), says("does not belong"));
}

}  // namespace sensitivity_test

}  // namespace
