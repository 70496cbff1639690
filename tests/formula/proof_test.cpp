// Verify::proof: what it proves, what it refuses to, and that it never proves what is false.
#include <cmath>
#include <numbers>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

#include "support/draws.hpp"
#include "support/standard_space.hpp"
#include "support/support.hpp"
#include "support/timber.hpp"

namespace proof_test {

using namespace invrel;
using namespace testing;

const Options proof{.verify = Verify::proof};

void expect_proved(const FormResult& result, double beta) {
  INFO(result);
  REQUIRE(result.ok());
  CHECK(result.proved());
  CHECK_THAT(result.beta(), WithinAbs(beta, 1e-4));
  CHECK_THAT(result.proved_beta(), WithinAbs(std::abs(beta) - 0.001, 1e-4));
}

void expect_not_proved(const FormResult& result, const std::string& reason) {
  CHECK(result.status() == Status::not_proved);
  CHECK_FALSE(result.proved());
  CHECK_THAT(result.message(), says(reason));
}

/// Whether branch and bound shows that g keeps its sign out to `radius`, whatever the design point.
bool proves(const Model& model, const LimitState& g, double radius) {
  detail::Execution<double> execution(detail::model_data(model), proof);
  detail::Context<double> context(execution.model, proof, execution);
  detail::StandardLimitState<double> limit_state(context, detail::limit_state_data(g), "g",
                                                 detail::DerivativesBy::variables);
  detail::FormulaAnalysis<double> analysis(limit_state, Verify::proof);
  analysis.prove_radius(radius + detail::proof_gap<double>);
  CHECK(analysis.proof.radius <= radius + 1e-12);
  return analysis.proof.complete;
}

TEST_CASE("the timber beam's design is proved, and its reports say so") {
  const Timber beam;
  const Solution design = solve(beam.problem(), proof);
  REQUIRE(design.ok());
  CHECK(design.proved());
  CHECK_THAT(design.proved_beta(), WithinAbs(1.499, 1e-5));
  CHECK_THAT(design.mode("bending").proved_beta(), WithinAbs(3.799, 1e-5));
  std::ostringstream printed;
  printed << design;
  CHECK_THAT(printed.str(), says("proved to |u| = 3.799"));
  CHECK_THAT(to_html("Beam", design), says("Interval arithmetic proved"));
  CHECK_THAT(to_json(design), says("\"proved\": true"));
  CHECK_FALSE(solve(beam.problem(), {.verify = Verify::none}).proved());
}

TEST_CASE("each family is proved against its own quantile, in both tails") {
  const Distribution distribution = GENERATE(
      Distribution(Normal(10, cov(0.1))), Distribution(Lognormal(10, sd(3))),
      Lognormal::from_log_moments(1, 0.3), Distribution(Uniform(2, 5)), Distribution(Uniform(3, sd(0.5))),
      Distribution(Exponential(2)), Exponential::from_rate(3), Distribution(Gumbel(10, cov(0.2))),
      GumbelMin::from_location_scale(10, 1), Distribution(Weibull(10, cov(0.3))),
      Frechet::from_shape_scale(4, 2), Distribution(Gamma(5, cov(0.5))), Distribution(Beta(2, sd(0.4), 0, 5)),
      Distribution(Truncated(Normal(3, sd(2)), 0, 9)));
  const double side = GENERATE(1.0, -1.0);
  Model model;
  const Variable v = model.random("v", distribution);
  const double limit = distribution.from_standard(3 * side);
  const auto g = [=](const auto& x) { return side * (limit - x[v]); };
  expect_proved(form(model, g, proof), 3);
  CHECK_FALSE(proves(model, g, 3.001));
}

TEST_CASE("a beta that is overstated on purpose is never proved") {
  const int seed = GENERATE(range(0, seeds));
  CAPTURE(seed);
  Draws draws(seed);
  Model model;
  const Variable r = model.random(
      "r", seed % 2 == 0 ? Distribution(Weibull(30, cov(0.1))) : Truncated(Normal(30, sd(3)), 5, 50));
  const Variable a = model.random("a", Gumbel(draws.between(2, 3), cov(0.25)));
  const Variable b = model.random(
      "b", Lognormal([=](const auto& x) { return 1 + 0.2 * x[a]; }, cov(draws.between(0.1, 0.3))));
  const Variable c = model.random("c", Normal(0, sd(draws.between(0.5, 1))));
  model.correlate(r, a, draws.between(-0.4, 0.4));
  const double critical = draws.between(9, 14);
  const std::vector<LimitState> shapes{
      [=](const auto& x) { return x[r] - x[a] * x[b] - 2 * x[c] * x[c]; },
      [=](const auto& x) { return x[r] - 3 * x[b] / (1 - x[a] / critical) - abs(x[c]); },
      [=](const auto& x) { return min(1e6 * (x[r] - 4 * x[a]), 1e-3 * (5 - x[b] - x[c])); },
      [=](const auto& x) { return x[c] > 1 ? x[r] - 5 * x[a] : x[r] - 2 * x[a] * x[b]; },
      [=](const auto& x) { return x[r] - 4 * hypot(x[a], x[b]) - 3 * sin(2 * x[c]); }};
  const LimitState& g = shapes[static_cast<std::size_t>(seed) % shapes.size()];
  const FormResult result = form(model, g, proof);
  INFO(result);
  REQUIRE(result.proved());
  CHECK_FALSE(proves(model, g, result.beta() + 1e-4));
}

TEST_CASE("a planted pocket of failure, however small, is found or ends the proof") {
  const int seed = GENERATE(range(0, seeds));
  CAPTURE(seed);
  Draws draws(seed);
  const StandardSpace space(3);
  const Eigen::Vector3d centre =
      Eigen::Vector3d{draws.between(-1, 1), draws.between(-1, 1), draws.between(0.3, 1)}.normalized() *
      draws.between(1, 3.5);
  const double width = std::pow(10.0, -1 - seed % 7 * 2);
  const auto g = [&](const auto& x) {
    Number squared = 0;
    for (int i = 0; i < 3; ++i) squared += pow((x[space.u[i]] - centre[i]) / width, 2);
    const Number plane = 4 - x[space.u[0]];
    if (seed % 3 == 0) return plane - 20 * exp(-squared);
    return seed % 3 == 1 ? min(plane, squared - 1) : squared < 1 ? -plane : plane;
  };
  const FormResult result = form(space.model, g, proof);
  INFO(result);
  CHECK(result.proved_beta() <= centre.norm());
  if (result.ok()) CHECK_THAT(result.beta(), WithinAbs(centre.norm(), 2 * width + 1e-5));
  if (width > 1e-4) CHECK(result.ok());
}

TEST_CASE("correlated variables, a failing origin, many variables and corners are proved") {
  Model model;
  const Variable r = model.random("r", Lognormal::from_log_moments(2, 0.3));
  const Variable s = model.random("s", Lognormal::from_log_moments(0.5, 0.4));
  model.correlate(r, s, 0.5, Correlation::normal_space);
  const double beta = 1.5 / std::sqrt(0.09 + 0.16 - 0.12);
  expect_proved(form(model, [=](const auto& x) { return x[r] - x[s]; }, proof), beta);
  expect_proved(form(model, [=](const auto& x) { return x[s] - x[r]; }, proof), -beta);

  const StandardSpace space(100);
  const auto sum = [&](const auto& x) {
    Number total = 0;
    for (const Variable& u : space.u) total += exp(0.1 * x[u]);
    return 100 * std::exp(0.03) - total;
  };
  expect_proved(form(space.model, sum, proof), 3);
  const auto corner = [&](const auto& x) {
    return max(3 - x[space.u[0]], 4 - (x[space.u[1]] + x[space.u[2]] + x[space.u[3]] + x[space.u[4]]) / 2);
  };
  expect_proved(form(space.model, corner, proof), 5);
}

TEST_CASE("the default check proves a combined stress in a thin-walled section, and no more than is true") {
  const int seed = GENERATE(range(0, 3 * seeds));
  CAPTURE(seed);
  Draws draws(seed);
  Model model;
  const std::vector<double> means{draws.between(150, 300), draws.between(300, 600), draws.between(6, 15)};
  const double scatter = draws.between(0.02, 0.08);
  const Variable b = model.random("b", Normal(means[0], cov(scatter)));
  const Variable h = model.random("h", Normal(means[1], cov(scatter)));
  const Variable t = model.random("t", Normal(means[2], cov(scatter)));
  const Variable load = model.random("load", Gumbel(1, cov(0.15)));
  const Variable strength = model.random("strength", Lognormal(1, cov(0.08)));
  const auto inertia = [=](auto width, auto depth, auto wall) {
    if (seed % 3 == 0) return (width * pow(depth + 2 * wall, 3) - (width - wall) * pow(depth, 3)) / 12;
    if (seed % 3 == 1) return width * pow(depth, 3) / 12 - (width - 2 * wall) * pow(depth - 2 * wall, 3) / 12;
    return std::numbers::pi / 64 * (pow(depth, 4) - pow(depth - 2 * wall, 4));
  };
  const auto stress = [=](auto width, auto depth, auto wall) {
    return sqrt(pow(2'000 * depth / inertia(width, depth, wall), 2) + 3 * pow(1 / (depth * wall), 2));
  };
  const double unit = 2.2 * stress(means[0], means[1], means[2]);
  const auto g = [=](const auto& x) { return unit * x[strength] - x[load] * stress(x[b], x[h], x[t]); };
  const FormResult result = form(model, g);
  expect_proved(result, form(model, black_box(g), {.verify = Verify::thorough}).beta());
  CHECK_FALSE(proves(model, g, result.beta() + 1e-4));
}

TEST_CASE("a system is proved in each mode") {
  const StandardSpace space(2);
  const FormResult either_fails = form(space.model, series(space.plane(0, 3), space.plane(1, 4)), proof);
  CHECK(either_fails.proved());
  CHECK_THAT(either_fails.proved_beta(), WithinAbs(2.999, 1e-5));
  CHECK_THAT(form(space.model, parallel(space.plane(0, 3), space.plane(1, 4)), proof).proved_beta(),
             WithinAbs(3.999, 1e-5));
  const auto hidden = [&](const Point& x) { return 4 - x[space.u[1]]; };
  expect_not_proved(form(space.model, series(space.plane(0, 3), hidden), proof), "mode 2: g is a black box");
}

TEST_CASE("the performance measure, SORM and every method take a proof") {
  StandardSpace space(2);
  const auto bent = space.parabola(3, 0.2);
  const PerformanceResult least = performance(space.model, bent, 2.0, proof);
  CHECK(least.proved());
  CHECK_THAT(least.value(), WithinAbs(1, 1e-6));
  CHECK_THAT(least.proved_beta(), WithinAbs(1.999, 1e-9));
  const auto bowl = [&](const auto& x) { return pow(x[space.u[0]] - 1, 2) + pow(x[space.u[1]], 2); };
  CHECK(performance(space.model, bowl, 2.0, proof).status() == Status::not_proved);  // g is lower inside
  CHECK(sorm(space.model, bent, proof).form().proved());
  CHECK(sorm(space.model, black_box(bent), proof).status() == Status::not_proved);

  const Unknown t = space.model.unknown("t", {.start = 1, .lower = -1, .upper = 2});
  const auto g = [&](const auto& x) { return bent(x) + x[t]; };
  for (const bool as_black_box : {false, true}) {
    Problem problem(space.model);
    problem.require("g", either(as_black_box, g), beta_equals(3.5));
    for (const Solution& design :
         {solve(problem, proof), solve(problem, Decomposition{}, proof), solve(problem, HybridBfgs{}, proof),
          solve(problem, DoubleLoop{}, proof), solve(problem, NeuralInverse{}, proof)}) {
      CHECK(design.status() == (as_black_box ? Status::not_proved : Status::ok));
      CHECK(design.proved() != as_black_box);
      CHECK_THAT(design.last(t), WithinAbs(0.5, 0.01));
    }
  }
}

TEST_CASE("a mode that cannot fail is proved out to its target") {
  StandardSpace space(2);
  const Unknown t = space.model.unknown("t", {.start = 1});
  Problem problem(space.model);
  problem.require("plane", [&](const auto& x) { return x[t] - x[space.u[0]]; }, beta_equals(3));
  problem.require("wave", [&](const auto& x) { return 2 + sin(x[space.u[1]]); }, beta_at_least(4));
  const Solution design = solve(problem, proof);
  CHECK(design.proved());
  CHECK(design.mode("wave").proved_beta() >= 4);
}

struct Logistic {
  [[nodiscard]] static double pdf(double x) { return cdf(x) * survival(x); }
  [[nodiscard]] static double cdf(double x) { return 1 / (1 + std::exp(-x)); }
  [[nodiscard]] static double survival(double x) { return cdf(-x); }
  [[nodiscard]] static double quantile(double p) { return std::log(p / (1 - p)); }
  [[nodiscard]] static double upper_quantile(double q) { return -quantile(q); }
};

TEST_CASE("the claim ends wherever a value leaves the graph") {
  StandardSpace space(2);
  const Variable a = space.u[0];
  const Variable b = space.u[1];
  const auto plane = [=](const auto& x) { return 3 - x[a]; };
  expect_not_proved(form(space.model, black_box(plane), proof), "black box");
  const FormResult peeked =
      form(space.model, [=](const auto& x) { return plane(x) - (x[b].value() == 1.25 ? 9 : 0); }, proof);
  expect_not_proved(peeked, "value()");
  CHECK(peeked.proved_beta() == 0);
  const auto printed = [=](const auto& x) {
    std::ostringstream out;
    out << x[b];
    return plane(x) - (out.str() == "1.25" ? 9 : 0);
  };
  expect_not_proved(form(space.model, printed, proof), "leaves the formula");
  int calls = 0;
  expect_not_proved(
      form(
          space.model, [&](const auto& x) { return plane(x) - (calls++ > 0 ? 0.5 : 0); }, proof),
      "same result");

  const Constant c = space.model.constant("c", 1);
  expect_proved(form(space.model, [=](const auto& x) { return plane(x) + x[c].value(); }, proof), 4);

  const Variable own = space.model.random("own", Logistic{});
  const Variable mixed =
      space.model.random("mixed", Gamma([=](const auto& x) { return exp(x[a] / 10); }, cov(0.2)));
  const Variable opaque = space.model.random("opaque", Normal([=](const Point& x) { return x[a]; }, sd(1)));
  expect_not_proved(form(
                        space.model, [=](const auto& x) { return 6 - x[own]; }, proof),
                    "'own' has a distribution without");
  expect_not_proved(form(space.model, [=](const auto& x) { return 2 - x[mixed]; }, proof), "no closed form");
  expect_not_proved(
      form(space.model, [=](const auto& x) { return 4 - x[opaque]; }, proof), "not a generic lambda");
  expect_proved(form(space.model, plane, proof), 3);  // it reads none of them
}

TEST_CASE("a proof stops where g has no value, and says how far it came") {
  const StandardSpace space(2);
  const Variable a = space.u[0];
  const Variable b = space.u[1];
  const FormResult rooted =
      form(space.model, [=](const auto& x) { return 3 - x[a] + sqrt(x[b] + 2) / 100; }, proof);
  expect_not_proved(rooted, "no value");
  CHECK(rooted.proved_beta() > 1.8);
  CHECK(rooted.proved_beta() <= 2);
  const auto strict = [=](const auto& x) {
    if (x[b] < -2) throw std::domain_error("b is too low");
    return 3 - x[a];
  };
  CHECK(form(space.model, strict).ok());
  expect_not_proved(form(space.model, strict, proof), "b is too low");
  // A root that is kept inside its domain is no obstacle.
  CHECK(form(
            space.model, [=](const auto& x) { return 3 - x[a] + sqrt(max(x[b] + 2, 0)) / 100; }, proof)
            .proved());
  CHECK(form(
            space.model, [=](const auto& x) { return 3 - x[a] + (x[b] > -2 ? sqrt(x[b] + 2) / 100 : 0); },
            proof)
            .proved());
}

TEST_CASE("a proof can be cancelled") {
  const StandardSpace space(12);
  const auto rippled = [&](const auto& x) {
    Number total = 0;
    for (std::size_t i = 0; i < space.u.size(); ++i)
      total += x[space.u[i]] + 0.02 * sin(9 * x[space.u[i]] * x[space.u[(i + 1) % 12]]);
    return 12 - total;
  };
  int silent_reports = 0;
  const auto observer = [&](const Progress& progress) {
    return progress.stage != "check" || std::isfinite(progress.residual) || ++silent_reports < 1;
  };
  CHECK(form(space.model, rippled, {.verify = Verify::proof, .observer = observer}).status() ==
        Status::cancelled);
}

}  // namespace proof_test
