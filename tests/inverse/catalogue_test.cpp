#include <cmath>
#include <limits>
#include <vector>

#include "invrel/numerics/probability/random.hpp"
#include "support/support.hpp"
#include "support/timber.hpp"

namespace {

namespace catalogue_test {

using namespace invrel;
using namespace testing;

constexpr double none = std::numeric_limits<double>::infinity();

std::vector<double> sizes(detail::Random& random, int count, double first, double last) {
  std::vector<double> values;
  values.reserve(count);
  for (int k = 0; k < count; ++k) values.push_back(first + (last - first) * (k + random.uniform()) / count);
  return values;
}

/// A beam with two modes. The ripple makes a larger size weaker here and there.
struct RandomBeam {
  Model model;
  Unknown b;
  Unknown h;
  Variable strength;
  Variable load;
  double ripple = 0;
  double exponent = 1;

  RandomBeam(detail::Random& random, const std::vector<double>& widths, const std::vector<double>& depths)
      : b(model.unknown("b", one_of(widths))),
        h(depths.size() > 2 ? model.unknown("h", one_of(depths))
                            : model.unknown("h", {.lower = depths[0], .upper = depths[1]})),
        strength(model.random("strength", Lognormal(10.0, cov(0.1 + 0.1 * random.uniform())))),
        load(model.random("load", Gumbel(10 + 15 * random.uniform(), cov(0.2)))),
        exponent(1 + random.uniform()) {}

  [[nodiscard]] auto bending() const {
    return [*this](const auto& x) {
      return x[strength] * x[b] * x[h] * x[h] * (1 + ripple * sin(9 * x[b] + 5 * x[h])) - x[load];
    };
  }
  [[nodiscard]] auto buckling() const {
    return [*this](const auto& x) { return 2 * x[strength] * pow(x[b], 3) * x[h] - x[load]; };
  }
  [[nodiscard]] double cost(double width, double depth) const { return width * std::pow(depth, exponent); }
  [[nodiscard]] bool safe(double width, double depth) const {
    const Model design = model.at({{b, width}, {h, depth}});
    return form(design, bending()).beta() >= 3.5 && form(design, buckling()).beta() >= 2.5;
  }
  [[nodiscard]] Problem problem(bool as_black_boxes = false) const {
    Problem result(model);
    result.require("bending", either(as_black_boxes, bending()), beta_at_least(3.5));
    result.require("buckling", either(as_black_boxes, buckling()), beta_at_least(2.5));
    result.minimize([*this](const auto& x) { return x[b] * pow(x[h], exponent); });
    return result;
  }
};

/// A bar of a named section under a normal load: beta = (10 area - 30) / 5.
struct Bar {
  Model model;
  Unknown section = model.unknown("section", one_of({"A", "B", "C", "D"}));
  Constant area = model.property("area", section, {6, 4, 5, 8});
  Constant price = model.property("price", section, {3, 1, 4, 2});
  Variable load = model.random("load", Normal(30.0, sd(5.0)));

  [[nodiscard]] Problem problem(Target target, bool priced = true) const {
    Problem result(model);
    result.require("yield", [*this](const auto& x) { return 10 * x[area] - x[load]; }, target);
    if (priced) result.minimize([*this](const auto& x) { return x[price]; });
    return result;
  }
};

TEST_CASE("catalogue answers equal those of enumeration, also where a larger size is weaker") {
  const int seed = GENERATE(range(1, 21));
  CAPTURE(seed);
  detail::Random random(seed);
  const std::vector<double> widths = sizes(random, 10, 0.6, 2);
  const std::vector<double> depths = sizes(random, 10, 1, 3.5);
  RandomBeam beam(random, widths, depths);
  beam.ripple = seed % 2 == 0 ? 0.4 : 0;
  double least = none;
  for (const double b : widths) {
    for (const double h : depths) {
      if (beam.cost(b, h) < least && beam.safe(b, h)) least = beam.cost(b, h);
    }
  }
  const Solution design = solve(beam.problem(seed % 3 == 0));
  const Solution exhaustive = solve(beam.problem(seed % 3 == 0), Catalogue{.exhaustive = true});
  REQUIRE(design.ok());
  CHECK_THAT(design.cost(), WithinRel(least, 1e-12));
  CHECK(exhaustive.cost() == design.cost());
  CHECK(design.iterations() <= 8);
  CHECK(4 * design.evaluations() < exhaustive.evaluations());
}

TEST_CASE("a catalogue mixed with a continuous unknown gives the answer of enumeration") {
  const int seed = GENERATE(range(1, 21));
  CAPTURE(seed);
  detail::Random random(seed);
  const std::vector<double> widths = sizes(random, 24, 0.6, 2);
  const RandomBeam beam(random, widths, {1, 3.5});
  // Both modes are linear in a power of h, so the least safe depth follows from the worst load ratio.
  const auto worst = [&](double beta) {
    return -performance(
                beam.model, [&](const auto& x) { return -x[beam.load] / x[beam.strength]; }, beta)
                .value();
  };
  const double bending = worst(3.5);
  const double buckling = worst(2.5);
  double least = none;
  for (const double b : widths) {
    const double h = std::max({1.0, std::sqrt(bending / b), buckling / (2 * b * b * b)});
    if (h <= 3.5) least = std::min(least, beam.cost(b, h));
  }
  const Solution design = seed % 2 == 0 ? solve(beam.problem()) : solve(beam.problem(), Decomposition{});
  REQUIRE(design.ok());
  CHECK_THAT(design.cost(), WithinRel(least, 1e-5));  // ten times the solver's tolerance
  CHECK(design.iterations() <= 4);
  CHECK_THAT(design.message(), says("assuming"));
  CHECK_FALSE(design.active().empty());
}

TEST_CASE("branch and bound equals enumeration on large catalogues of sizes and of sections") {
  const int seed = GENERATE(range(1, 21));
  CAPTURE(seed);
  detail::Random random(seed);
  // Three members in parallel: beta = (the sum of their strengths - 40) / 4.
  constexpr int entries = 30;
  Model model;
  std::vector<std::vector<double>> strengths;
  std::vector<std::vector<double>> prices;
  for (int member = 0; member < 3; ++member) {
    strengths.push_back(sizes(random, entries, 5, 30));
    prices.push_back(strengths.back());
    for (double& price : prices.back()) price *= member == 0 ? price * (0.8 + 0.4 * random.uniform()) : price;
  }
  std::vector<std::string> names(entries);
  for (int k = 0; k < entries; ++k) names[k] = "S" + std::to_string(k);
  const Unknown section = model.unknown("section", one_of(names));
  const Constant first = model.property("strength", section, strengths[0]);
  const Constant price = model.property("price", section, prices[0]);
  model.property("unread", section, prices[1]);
  const Unknown second = model.unknown("second", one_of(strengths[1]));
  const Unknown third = model.unknown("third", one_of(strengths[2]));
  const Variable load = model.random("load", Normal(40.0, sd(4.0)));
  Problem problem(model);
  problem.require(
      "yield", [=](const auto& x) { return x[first] + x[second] + x[third] - x[load]; }, beta_at_least(3));
  problem.minimize([=](const auto& x) { return x[price] + x[second] * x[second] + x[third] * x[third]; });

  double least = none;
  for (int k = 0; k < entries * entries * entries; ++k) {
    const int a = k % entries;
    const int b = k / entries % entries;
    const int c = k / entries / entries;
    if (strengths[0][a] + strengths[1][b] + strengths[2][c] >= 52)
      least = std::min(least, prices[0][a] + prices[1][b] + prices[2][c]);
  }
  const Solution design = solve(problem);
  REQUIRE(design.ok());
  CHECK_THAT(design.cost(), WithinRel(least, 1e-12));
  CHECK(design.evaluations() < 2700);  // a tenth of the combinations
}

TEST_CASE("a section is one choice, and its properties follow it") {
  const Bar bar;
  const Solution design = solve(bar.problem(beta_at_least(3)));
  REQUIRE(design.ok());
  CHECK(design.label(bar.section) == "D");
  CHECK(design[bar.area] == 8);
  CHECK_THAT(design.mode("yield").beta(), WithinAbs(10, 1e-6));
  CHECK_THAT(error_of([&] { return design.cost_sensitivity(target_of("yield")); }), says("no sensitivities"));

  CHECK(solve(bar.problem(beta_between(3, 7))).label(bar.section) == "A");
  CHECK(solve(bar.problem(beta_between(3, 5))).label(bar.section) == "C");
  CHECK(solve(bar.problem(beta_at_least(7), false)).label(bar.section) == "D");
  CHECK(solve(bar.problem(beta_at_least(3), false)).label(bar.section) == "A");

  Problem slender = bar.problem(beta_at_least(3));
  slender.constrain("room", [&](const auto& x) { return 6 - x[bar.area]; });
  CHECK(solve(slender).label(bar.section) == "A");
}

TEST_CASE("beside a catalogue, only the continuous unknowns can be free") {
  Model model;
  const Unknown a = model.unknown("a", {.start = 4, .lower = 1, .upper = 20});
  const Unknown plates = model.unknown("plates", one_of({1, 2, 3}));
  const Unknown b = model.unknown("b", {.start = 4, .lower = 1, .upper = 20});
  const Variable load = model.random("load", Normal(10.0, sd(2.0)));
  Problem problem(model);
  problem.require(
      "sum", [=](const auto& x) { return x[a] + x[plates] + 2 * x[b] - x[load]; }, beta_equals(3));

  const Solution line = solve(problem);  // a + 2 b = 15, with one plate
  REQUIRE(line.ok());
  CHECK(!line.unique());
  REQUIRE(line.null_space().cols() == 1);
  CHECK(line.null_space()(1, 0) == 0);
  CHECK_THAT(line.null_space()(0, 0) / line.null_space()(2, 0), WithinRel(-2, 1e-9));  // g is linear

  problem.require("first", [=](const auto& x) { return 2 * x[a] - x[load]; }, beta_equals(2));
  const Solution point = solve(problem);
  REQUIRE(point.ok());
  CHECK(point.unique());
  CHECK_THAT(point[b], WithinAbs(4, 1e-5));  // a = 7
}

TEST_CASE("one failed mode does not refute a parallel system") {
  Model model;
  const Unknown size = model.unknown("size", one_of({1.0, 1.5, 2.0, 2.5, 3.0, 3.5}));
  const Variable a = model.random("a", Normal(0.0, sd(1.0)));
  const Variable b = model.random("b", Normal(0.0, sd(1.0)));
  const auto first = [=](const auto& x) { return x[size] - x[a]; };
  const auto second = [=](const auto& x) { return x[size] - x[b]; };
  Problem both(model);
  both.require("both", parallel(first, second), beta_at_least(3));
  CHECK(solve(both)[size] == 2);  // Phi(-2)^2 is an index of 3.28
  Problem any(model);
  any.require("any", series(first, second), beta_at_least(2.9));
  CHECK(solve(any)[size] == 3.5);  // 2 Phi(-3) is an index of 2.78
}

TEST_CASE("a limit state that means nothing between entries still gets the right entry") {
  Model model;
  const Unknown bolts = model.unknown("bolts", one_of({1, 2, 3, 4, 5, 6, 7, 8, 9}));
  const Unknown plate = model.unknown("plate", {.start = 2, .lower = 1, .upper = 4});
  const Variable load = model.random("load", Normal(12.0, sd(2.0)));
  Problem problem(model);
  problem.require(
      "shear", [=](const Point& x) { return std::floor(x[bolts]) * x[plate] - x[load]; }, beta_at_least(3));
  problem.minimize([=](const auto& x) { return x[bolts] + 2 * x[plate]; });
  const Solution design = solve(problem);
  REQUIRE(design.ok());
  CHECK(design[bolts] == 6);  // n + 36 / n is least there
  CHECK_THAT(design[plate], WithinRel(3.0, 1e-5));
}

TEST_CASE("a catalogue with no good entry says so") {
  const Bar bar;
  const Solution design = solve(bar.problem(beta_at_least(11)));
  CHECK(design.status() == Status::no_solution);
  CHECK_THAT(design.message(), says("none of 4 combinations"));
  CHECK(design.unmet() == std::vector<std::string>{"yield"});
}

TEST_CASE("an entry that cannot be analysed is passed over with a warning") {
  Model model;
  const Unknown size = model.unknown("size", one_of({1.0, 4.0, 25.0}));
  const Variable load = model.random("load", Normal(0.0, sd(1.0)));
  Problem problem(model);
  problem.require("g", [=](const auto& x) { return sqrt(x[size] - 2) - x[load]; }, beta_at_least(3));
  const Solution design = solve(problem);
  CHECK(design[size] == 25);
  REQUIRE(design.warnings().size() == 1);
  CHECK_THAT(design.warnings().front(), says("1 combination could not be analysed"));
}

TEST_CASE("a catalogue search keeps to its budget and can be cancelled") {
  detail::Random random(1);
  const std::vector<double> widths = sizes(random, 24, 0.6, 2);
  const RandomBeam beam(random, widths, GENERATE(std::vector{1.0, 3.5}, std::vector{1.0, 2.0, 3.5}));
  const Solution whole = solve(beam.problem());
  const Solution cut = solve(beam.problem(), {.max_evaluations = whole.evaluations() / 2});
  CHECK(cut.status() == Status::evaluation_limit);
  CHECK(cut.evaluations() <= whole.evaluations() / 2);
  const auto impatient = [](const Progress& progress) { return progress.evaluations < 20; };
  CHECK(solve(beam.problem(), {.observer = impatient}).status() == Status::cancelled);
}

TEST_CASE("what a catalogue search cannot do is refused") {
  const Bar bar;
  CHECK_THAT(error_of([&] { return solve(bar.problem(beta_equals(3))); }), says("use beta_at_least"));
  CHECK_THAT(error_of([&] { return solve(Timber().problem(), Catalogue{}); }), says("use SingleLoop"));
  Model model;
  CHECK_THAT(error_of([&] { return model.unknown("s", one_of({"A", "B", "A"})); }), says("'A' twice"));
}

TEST_CASE("a short catalogue of named entries may stand beside a continuous unknown") {
  Model model;
  const Unknown section = model.unknown("section", one_of({"light", "heavy"}));
  const Constant capacity = model.property("capacity", section, {100, 180});
  const Constant mass = model.property("mass", section, {10, 15});
  const Unknown spacing = model.unknown("spacing", {.start = 2, .lower = 1, .upper = 4});
  const Variable load = model.random("load", Normal(30, sd(10)));
  Problem problem(model);
  problem.require(
      "bending", [=](const auto& x) { return x[capacity] - x[load] * x[spacing]; }, beta_at_least(3));
  problem.minimize([=](const auto& x) { return x[mass] / x[spacing]; });
  const Solution design = solve(problem);
  CHECK(design.label(section) == "heavy");
  CHECK_THAT(design[spacing], WithinRel(3, 1e-5));
}

}  // namespace catalogue_test

}  // namespace
