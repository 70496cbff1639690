// Parameters as numbers, unknowns, constants and lambdas, and conditional variables.
#include <cmath>
#include <numbers>
#include <vector>

#include "support/support.hpp"

namespace parameters_test {

using namespace invrel;
using namespace testing;
using Eigen::VectorXd;

namespace {

constexpr double tolerance = 1e-5;  // ten times the solvers' tolerance

/// Uses every kind of parameter and of correlation.
struct Everything {
  Model model;
  Unknown size;
  Unknown scatter;
  Constant rho;
  Variable a;
  Variable b;
  Variable e;
};

Everything everything() {
  Model model;
  const Unknown size = model.unknown("size", {.start = 4});
  const Unknown scatter = model.unknown("scatter", {.start = 0.2});
  const Constant rho = model.constant("rho", 0.4);
  const Variable a = model.random("a", Lognormal(size, sd(1.1)));
  const Variable b = model.random("b", Weibull([=](const auto& x) { return sqrt(x[size]); }, cov(scatter)));
  const Variable c = model.random("c", Truncated(Gumbel(size, cov(scatter)), 2, 9));
  const Variable d = model.random("d", Gamma(a, sd([=](const auto& x) { return x[scatter] * x[b]; })));
  const Variable e = model.random("e", Uniform(c, [=](const Point& x) { return x[c] + x[d] * x[rho]; }));
  model.correlate(b, a, rho);
  model.correlate(a, c, [=](const auto& x) { return -x[scatter]; }, Correlation::spearman);
  model.correlate(c, d, 0.3, Correlation::normal_space);
  return {model, size, scatter, rho, a, b, e};
}

}  // namespace

TEST_CASE("a parameter means the same as a number, an unknown, a constant or a lambda") {
  Model model;
  const Unknown unknown = model.unknown("unknown", {.lower = 2, .upper = 8});  // starts midway
  const Constant constant = model.constant("constant", 5);
  const auto generic = [=](const auto& x) { return x[unknown] * x[constant] / 5; };
  const auto plain = [=](const Point& x) { return x[constant]; };
  const double log_sd = std::sqrt(std::log(1.04));
  for (const Distribution& d :
       std::vector<Distribution>{Lognormal(5, sd(1)), Lognormal(5.0F, cov(0.2)), Lognormal(unknown, sd(1)),
                                 Lognormal(constant, cov(0.2)), Lognormal(generic, sd(1)),
                                 Lognormal(plain, sd([](const auto&) { return 1; }))}) {
    Model copy = model;
    const Variable r = copy.random("r", d);
    CHECK_THAT(form(copy, [=](const auto& x) { return x[r] - 2; }).beta(),
               WithinAbs(std::log(2.5) / log_sd - log_sd / 2, tolerance));
  }
  CHECK(model.variables().empty());
  CHECK_THAT(error_of([&] { return Normal(unknown, sd(1)).mean(); }), says("only a model can evaluate it"));
}

TEST_CASE("a mean, a spread, both or a correlation may be unknown") {
  Model model;
  const Unknown t = model.unknown("t", {.start = 0.5, .lower = 0.01});
  const auto solved = [&](const Distribution& first, const Distribution& second, bool correlated = false) {
    Model copy = model;
    const Variable r = copy.random("r", first);
    const Variable s = copy.random("s", second);
    if (correlated) copy.correlate(r, s, t);
    Problem problem(copy);
    problem.require("g", [=](const auto& x) { return x[r] - x[s]; }, beta_equals(2));
    return solve(problem)[t];
  };
  CHECK_THAT(solved(Normal(t, sd(0.3)), Normal(1, sd(0.4))), WithinRel(2.0, tolerance));
  CHECK_THAT(solved(Normal(t, cov(0.1)), Normal(1, sd(0))), WithinRel(1.25, tolerance));
  CHECK_THAT(solved(Normal(2, sd(t)), Normal(1, sd(0.4))), WithinRel(0.3, tolerance));
  CHECK_THAT(solved(Normal(2, cov(t)), Normal(1, sd(0.4))), WithinRel(0.15, tolerance));
  CHECK_THAT(solved(Normal(t, cov(t)), Normal(-1, sd(0))), WithinRel(1.0, tolerance));  // t + 1 = 2 t^2
  CHECK_THAT(solved(Normal(3, sd(t)), Normal(1, sd(t))), WithinRel(std::sqrt(0.5), tolerance));
  CHECK_THAT(solved(Normal(2, sd(1)), Normal(1, sd(1)), true), WithinRel(0.875, tolerance));
}

TEST_CASE("an sd of zero makes a variable a constant") {
  const double unit = GENERATE(1e-19, 1e12);
  Model model;
  const Unknown spread = model.unknown("spread", {.start = 0, .lower = 0, .upper = unit});
  const Variable r = model.random("r", Normal(2 * unit, sd(spread)));
  const Variable s = model.random("s", Normal(unit, sd(0.4 * unit)));
  const auto g = [=](const auto& x) { return x[r] - x[s]; };
  const FormResult at_start = form(model, g);
  CHECK_THAT(at_start.beta(), WithinAbs(2.5, tolerance));
  CHECK((at_start[r] == 2 * unit && at_start.importance(r) == 0));
  CHECK_THAT(at_start.sensitivity(mean_of(r)), WithinRel(2.5 / unit, tolerance));
  CHECK_THAT(form(model.at({{spread, 0.3 * unit}}), g).beta(), WithinAbs(2, tolerance));
}

TEST_CASE("conditional variables give the Rosenblatt transform") {
  const bool as_black_box = GENERATE(false, true);
  Model model;  // a bivariate normal with rho = 0.6, as a marginal and a conditional
  const Variable a = model.random("a", Normal(1, sd(2)));
  const Variable b = model.random("b", Normal([=](const auto& x) { return 5 + 0.9 * (x[a] - 1); }, sd(2.4)));
  const FormResult sum = form(model, either(as_black_box, [=](const auto& x) { return 20 - x[a] - x[b]; }));
  CHECK_THAT(sum.beta(), WithinAbs(14 / std::sqrt(4 + 9 + 2 * 0.6 * 6), tolerance));
  // g does not read a, and yet depends on it.
  const FormResult alone = form(model, either(as_black_box, [=](const auto& x) { return 14 - x[b]; }));
  CHECK_THAT(alone.beta(), WithinAbs(3, tolerance));
  CHECK_THAT(alone[a], WithinAbs(1 + 2 * 0.6 * 3, 1e-4));
}

TEST_CASE("a search steps round points where a conditional variable does not exist") {
  Model model;
  const Variable a = model.random("a", Normal(1, sd(0.5)));
  const Variable b = model.random("b", Exponential(a));
  double nearest = detail::infinity<double>;
  for (int i = 0; i < 40'000; ++i) {  // along b = 12
    const double u = i * 1e-4;
    nearest = std::min(nearest, std::hypot(u, detail::normal_quantile(std::exp(-12 / (1 + u / 2)))));
  }
  CHECK_THAT(form(model, [=](const auto& x) { return 12 - x[b]; }).beta(), WithinAbs(nearest, tolerance));
}

TEST_CASE("u to x to u is a round trip, and its derivatives match differences") {
  const Everything all = everything();
  detail::Transform<double> transform(detail::model_data(all.model));
  const auto image = [&](const VectorXd& u) {
    REQUIRE(transform.map(u));
    return VectorXd(Eigen::Map<VectorXd>(transform.values() + 3, 5));
  };
  for (int seed = 0; seed < 10; ++seed) {
    CAPTURE(seed);
    VectorXd u(5);
    for (int i = 0; i < 5; ++i) u[i] = 3 * detail::scatter<double>(seed, i);
    CHECK((transform.standardise(image(u)) - u).norm() < 1e-10);

    REQUIRE(transform.map_with_slopes(u));
    VectorXd partials = VectorXd::Ones(8);  // of the sum of all quantities
    VectorXd by_u(5);
    transform.pull_back(u, partials, by_u, true);
    for (int i = 0; i < 5; ++i) {
      VectorXd h = VectorXd::Zero(5);
      h[i] = 1e-5;
      CHECK_THAT(by_u[i], WithinAbs((image(u + h).sum() - image(u - h).sum()) / 2e-5, 1e-7));
    }
  }
}

TEST_CASE("beta's derivatives pass through every kind of parameter and correlation") {
  const Everything all = everything();
  const auto g = [&](const auto& x) { return 40 - x[all.e] * x[all.b] - x[all.a]; };
  const Options fine{.tolerance = 1e-9, .verify = Verify::none};
  const FormResult result = form(all.model, g, fine);
  const auto check = [&](auto handle, double value) {
    const double h = 1e-4 * value;
    const double rise = form(all.model.at({{handle, value + h}}), g, fine).beta() -
                        form(all.model.at({{handle, value - h}}), g, fine).beta();
    CHECK_THAT(result.sensitivity(handle), WithinRel(rise / (2 * h), tolerance));
  };
  check(all.size, 4);
  check(all.scatter, 0.2);
  check(all.rho, 0.4);
}

TEST_CASE("a model is a value, and its copies share its handles") {
  Model model;
  const Unknown mean = model.unknown("mean", {.start = 3});
  const Variable r = model.random("r", Normal(mean, sd(1)));
  const Constant load = model.constant("load", 1);
  const auto g = [=](const auto& x) { return x[r] - x[load]; };
  Model other = model.at({{mean, 6}, {load, 2}});
  const Variable extra = other.random("extra", Normal(0, sd(1)));
  CHECK_THAT(form(other, g).beta(), WithinAbs(4, tolerance));
  CHECK_THAT(form(model, g).beta(), WithinAbs(2, tolerance));
  CHECK(other.variables() == std::vector{r, extra});
  CHECK((model.variables() == std::vector{r} && model.unknowns() == std::vector{mean} &&
         model.constants() == std::vector{load}));
  CHECK(other.name(load) == "load");
}

}  // namespace parameters_test
