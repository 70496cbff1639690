// The default check of a generic lambda: unions, poles, comparisons and steps. References are closed forms,
// or the same failure domain written as a smooth formula.
#include <Eigen/Dense>
#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "support/draws.hpp"
#include "support/standard_space.hpp"
#include "support/support.hpp"

namespace branches_test {

using namespace invrel;
using namespace testing;

double beta_of(const Model& model, const LimitState& g) {
  const FormResult result = form(model, g);
  INFO(result);
  REQUIRE(result.ok());
  return result.beta();
}

TEST_CASE("the nearest part of a union is found, whatever its units and however it is written") {
  const int seed = GENERATE(range(0, seeds));
  CAPTURE(seed);
  Draws draws(seed);
  const StandardSpace space(6);
  struct Plane {
    Eigen::VectorXd normal;
    double beta, unit;
  };
  std::vector<Plane> planes;
  double nearest = 9;
  for (int k = 0; k < 4; ++k) {
    const Eigen::VectorXd normal = Eigen::VectorXd::NullaryExpr(6, [&] { return draws.between(-1, 1); });
    planes.push_back({normal.normalized(), draws.between(2.5, 4.5), std::pow(10.0, draws.between(-6, 6))});
    nearest = std::min(nearest, planes.back().beta);
  }
  const auto margin = [&](const auto& x, const Plane& plane) {
    Number sum = plane.beta;
    for (int i = 0; i < 6; ++i) sum -= plane.normal[i] * x[space.u[i]];
    return plane.unit * sum;
  };
  const int spelling = GENERATE(0, 1, 2, 3);
  const auto g = [&](const auto& x) {
    Number least = margin(x, planes[0]);
    for (std::size_t k = 1; k < planes.size(); ++k) {
      const Number next = margin(x, planes[k]);
      least = spelling == 0   ? min(least, next)
              : spelling == 1 ? -max(-least, -next)
              : spelling == 2 ? std::min(least, next)
                              : fmin(next, least);
    }
    return least;
  };
  CHECK_THAT(beta_of(space.model, g), WithinAbs(nearest, 1e-5));
}

TEST_CASE("each part of a union is a constraint of its own") {
  StandardSpace space(3);
  std::vector<Unknown> t;
  t.reserve(3);
  for (int i = 0; i < 3; ++i)
    t.push_back(space.model.unknown("t" + std::to_string(i), {.start = 6.0 + i, .lower = -5, .upper = 20}));
  const bool by_comparison = GENERATE(false, true);
  const auto g = [&](const auto& x) {
    const Number a = 1e6 * (x[t[0]] - x[space.u[0]]);
    const Number b = x[t[1]] - 2 * x[space.u[1]];
    const Number c = 1e-4 * (x[t[2]] - 1.5 * abs(x[space.u[2]]));
    return by_comparison ? std::min({a, b, c}) : min(min(a, b), c);
  };
  Problem problem(space.model);
  problem.require("g", g, beta_at_least(3));
  problem.minimize([&](const auto& x) { return x[t[0]] + x[t[1]] + x[t[2]]; });
  const Solution design = solve(problem);
  INFO(design);
  REQUIRE(design.ok());
  CHECK_THAT(design.cost(), WithinAbs(3 + 6 + 4.5, 1e-4));
}

TEST_CASE("an exact target on a union is met by the part that governs at the answer") {
  StandardSpace space(2);
  const Unknown t = space.model.unknown("t", {.start = 1});
  const auto g = [&](const auto& x) {
    return min(1e5 * (4 * x[t] - 3 - x[space.u[0]]), 1e-3 * (1 + x[t] / 2 - x[space.u[1]]));
  };
  Problem problem(space.model);
  problem.require("g", g, beta_equals(3));
  const Solution design = solve(problem);
  REQUIRE(design.ok());
  CHECK_THAT(design[t], WithinAbs(4, 1e-5));
  CHECK_THAT(design.sensitivity(t, target_of("g")), WithinAbs(2, 1e-4));
}

TEST_CASE("a design that suits one part of a union may fail in the others at the origin") {
  StandardSpace space(3);
  const Unknown t = space.model.unknown("t", {.start = 30, .lower = 0, .upper = 100});
  const auto g = [&](const auto& x) {
    const Number gentle = 1e4 * (2 + x[t] / 10 - x[space.u[0]]);
    return min(min(gentle, 1e-3 * (x[t] - 12 - x[space.u[1]])), x[t] - 13 - x[space.u[2]]);
  };
  Problem problem(space.model);
  problem.require("g", g, beta_equals(3));
  CHECK_THAT(solve(problem)[t], WithinAbs(16, 1e-5));
}

TEST_CASE("a branch that g has stopped taking does not hold the design back") {
  StandardSpace space(1);
  const Unknown t = space.model.unknown("t", {.start = 9, .lower = 0, .upper = 10});
  const auto g = [&](const auto& x) {
    return x[t] > 7 ? min(x[t] - 3.5 - x[space.u[0]], 50) : x[t] - x[space.u[0]];
  };
  Problem problem(space.model);
  problem.require("g", g, beta_at_least(3));
  problem.minimize([&](const auto& x) { return x[t]; });
  CHECK_THAT(solve(problem)[t], WithinAbs(3, 1e-5));
}

struct Strut {
  Model model;
  Unknown size;
  Variable load = model.random("load", Gumbel(100, cov(0.2)));
  Variable stiffness = model.random("stiffness", Lognormal(1, cov(0.1)));
  Variable strength = model.random("strength", Lognormal(30, cov(0.1)));
  double bow = 0.05;

  auto spare(const auto& x) const { return 1 - x[load] / (x[stiffness] * pow(x[size], 4)); }
  auto rest(const auto& x) const { return x[strength] - x[load] / pow(x[size], 2); }
  [[nodiscard]] LimitState amplified() const {
    return [*this](const auto& x) { return rest(x) - bow * x[load] / pow(x[size], 3) / spare(x); };
  }
  [[nodiscard]] LimitState smooth() const {
    return [*this](const auto& x) { return rest(x) * spare(x) - bow * x[load] / pow(x[size], 3); };
  }
};

TEST_CASE("failure just before a pole is found, however thin the band") {
  Strut strut;
  strut.size = strut.model.unknown("size", {.start = 3.9});
  strut.bow = GENERATE(1.0, 1e-2, 1e-4);
  CHECK_THAT(beta_of(strut.model, strut.amplified()), WithinAbs(beta_of(strut.model, strut.smooth()), 1e-5));

  const StandardSpace space(2);
  const auto shifted = [&](const auto& x) { return 6 - x[space.u[0]] - 1e-3 / (2 + x[space.u[1]]); };
  CHECK_THAT(beta_of(space.model, shifted), WithinAbs(2 - 1e-3 / 6, 1e-6));
  const auto logarithmic = [&](const auto& x) { return 9 + log(2.5 + x[space.u[1]]) - x[space.u[0]] / 100; };
  CHECK_THAT(beta_of(space.model, logarithmic), WithinAbs(2.5 - std::exp(-9), 1e-5));
}

TEMPLATE_TEST_CASE("no method returns a strut that has buckled", "", SingleLoop, Decomposition, DoubleLoop) {
  Strut strut;
  strut.size = strut.model.unknown("size", {.start = 6, .lower = 1, .upper = 9});
  const auto cheapest = [&](const LimitState& g, double least_size) {
    Problem problem(strut.model);
    problem.require("g", g, beta_at_least(1.5));
    problem.minimize([&](const auto& x) { return x[strut.size]; });
    problem.constrain("least", [&](const auto& x) { return x[strut.size] - least_size; });
    return solve(problem, TestType{});
  };
  // At a size of 2.6 the load is twice the critical one, yet the rest of the formula looks safe.
  REQUIRE(beta_of(strut.model.at({{strut.size, 2.6}}), [&](const auto& x) { return strut.rest(x); }) > 2.5);
  const Solution design = cheapest(strut.amplified(), 0);
  REQUIRE(design.ok());
  CHECK_THAT(design[strut.size], WithinRel(cheapest(strut.smooth(), 3.2)[strut.size], 2e-3));
}

TEST_CASE("nor is one taken from a catalogue") {
  Strut strut;
  strut.size = strut.model.unknown("size", one_of({2.5, 2.6, 3.2, 3.8, 4.5}));
  Problem problem(strut.model);
  problem.require("g", strut.amplified(), beta_at_least(1.5));
  problem.minimize([&](const auto& x) { return x[strut.size]; });
  CHECK(solve(problem)[strut.size] == 3.8);
}

TEST_CASE("a design may cross a resonance, which fails on both sides") {
  StandardSpace space(1);
  const Unknown speed = space.model.unknown("speed", {.start = 0.8, .lower = 0.7, .upper = 4});
  Problem problem(space.model);
  problem.require(
      "g", [&](const auto& x) { return 1 - (1 + x[space.u[0]] / 3) / abs(1 - pow(x[speed], 2)); },
      beta_equals(3));
  CHECK_THAT(solve(problem)[speed], WithinAbs(std::sqrt(3.0), 1e-5));
}

TEST_CASE("a band of failure inside the sphere is found") {
  const StandardSpace space(3);
  const auto peak = [&](const auto& x) {
    return 1 / hypot((x[space.u[0]] + x[space.u[1]]) / std::sqrt(2.0) + 2, 0.01);
  };
  const auto g = [&](const auto& x) { return min(50 - peak(x), 5 - x[space.u[2]]); };
  CHECK_THAT(beta_of(space.model, g), WithinAbs(2 - std::sqrt(3e-4), 1e-5));
  const PerformanceResult least =
      performance(space.model, [&](const auto& x) { return 50 - peak(x) - x[space.u[2]]; }, 3.0);
  CHECK_THAT(least.value(), WithinAbs(50 - 100 - std::sqrt(5.0), 1e-3));
}

TEST_CASE("a load that a comparison switches on has its design point at the switch") {
  const StandardSpace space(3);
  const Variable a = space.u[0];
  const Variable b = space.u[1];
  const Variable c = space.u[2];
  const FormResult switched =
      form(space.model, [=](const auto& x) { return x[a] > 2 ? 1.5 - x[b] : 7 - x[b]; });
  CHECK_THAT(switched.beta(), WithinAbs(2.5, 1e-5));
  CHECK_THAT(switched.alpha(a), WithinAbs(0.8, 1e-3));
  REQUIRE(switched.warnings().size() == 1);
  CHECK_THAT(switched.warnings()[0], says("jump"));
  const auto nested = [=](const auto& x) {
    return x[a] > 1 && x[b] < -2 && x[c] > 2 ? Number(-1) : 6 - x[a];
  };
  CHECK_THAT(beta_of(space.model, nested), WithinAbs(3, 1e-5));
  // The two sides agree wherever b is at its median.
  const auto sway = [=](const auto& x) { return 6 - x[c] - (x[a] > 2 ? 1e6 : 0.1) * x[b]; };
  CHECK_THAT(beta_of(space.model, sway), WithinAbs(2, 1e-4));
}

TEST_CASE("a factorisation's pivoting costs few calls, and hides no comparison that matters") {
  constexpr int size = 5;
  Model model;
  std::vector<Variable> springs;
  for (int k = 0; k <= size; ++k)
    springs.push_back(model.random("k" + std::to_string(k), Lognormal(1, cov(0.15))));
  const Variable storm = model.random("storm", Normal(0, sd(1)));
  const auto sag = [&](const auto& x) {
    Eigen::Matrix<Number, size, size> stiffness = Eigen::Matrix<Number, size, size>::Zero();
    for (int k = 0; k < size; ++k) {
      stiffness(k, k) = x[springs[k]] + x[springs[k + 1]];
      if (k > 0) stiffness(k, k - 1) = stiffness(k - 1, k) = -x[springs[k]];
    }
    return Number(stiffness.ldlt().solve(Eigen::Matrix<Number, size, 1>::Unit(2))[2]);
  };
  const auto by_hand = [&](const auto& x) {
    const auto side = [&](int first) {
      return 1 / (1 / x[springs[first]] + 1 / x[springs[first + 1]] + 1 / x[springs[first + 2]]);
    };
    return 1.9 - 1 / (side(0) + side(3));
  };
  const FormResult result = form(model, [&](const auto& x) { return 1.9 - sag(x); });
  CHECK_THAT(result.beta(), WithinAbs(beta_of(model, by_hand), 1e-5));
  CHECK(result.evaluations() < 40);
  REQUIRE(result.beta() > 3);
  CHECK_THAT(beta_of(model,
                     [&](const auto& x) {
                       const Number own = sag(x);
                       return 1.9 - own * (x[storm] > 2.5 ? 2 : 1);
                     }),
             WithinAbs(2.5, 1e-4));
}

TEST_CASE("round and floor are not taken for constants") {
  StandardSpace space(2);
  const Variable a = space.u[0];
  const Variable b = space.u[1];
  const FormResult fine =
      form(space.model, [=](const auto& x) { return 15 - round(3000 * x[a]) / 1000 - 4 * x[b]; });
  CHECK_THAT(fine.beta(), WithinAbs(3, 2 * fine.accuracy()));
  CHECK(fine.accuracy() < 1e-3);
  // Whole plies: the nearest failure is at a = 2 and b = 1.5.
  CHECK_THAT(beta_of(space.model, [=](const auto& x) { return 5.5 - 2 * floor(x[a]) - x[b]; }),
             WithinAbs(2.5, 1e-4));
  CHECK_THAT(beta_of(space.model, [=](const auto& x) { return 2.5 - floor(x[a] + floor(x[b])); }),
             WithinAbs(std::sqrt(5.0), 1e-4));

  const Unknown t = space.model.unknown("t", {.start = 10});
  Problem problem(space.model);
  problem.require(
      "g", [=](const auto& x) { return round(1000 * (x[t] - 3 * x[a])) / 1000 - 4 * x[b]; }, beta_equals(3));
  CHECK_THAT(solve(problem)[t], WithinAbs(15, 2e-3));
}

TEST_CASE("output that is rounded outside the graph is solved, beside a mode in other units") {
  const StandardSpace space(2);
  const double offset = GENERATE(range(0, seeds)) * 1.3e-4;
  const auto g = [&](const auto& x) {
    const Number stress = 0.6 * x[space.u[0]] + 0.8 * x[space.u[1]];
    const Number printed = stress + (std::round(stress.value() * 500) / 500 - stress.value());
    return min(1e6 * (3 + offset - printed), 1e-3 * (4 + x[space.u[0]]));
  };
  const FormResult result = form(space.model, g);
  INFO(result);
  REQUIRE(result.ok());
  CHECK_THAT(result.beta(), WithinAbs(3 + offset, 3e-3));
}

TEST_CASE("mirror images of the design point are listed and warned of") {
  const StandardSpace space(3);
  const Variable a = space.u[0];
  const std::vector<LimitState> mirrored{[=](const auto& x) { return 9 - x[a] * x[a]; },
                                         [=](const auto& x) { return 3 - abs(x[a]); },
                                         [&](const auto& x) { return 3 - x[space.u[1]] - x[a] * x[a] / 4; }};
  for (const LimitState& g : mirrored) {
    const FormResult result = form(space.model, g);
    const std::vector<DesignPoint> points = result.design_points();
    REQUIRE(points.size() == 2);
    CHECK_THAT(points[1].u[0], WithinAbs(-points[0].u[0], 1e-4));
    REQUIRE(result.warnings().size() == 1);
    CHECK_THAT(result.warnings()[0], says("second design point"));
  }
}

TEST_CASE("SORM and importance sampling see each part of a union in its own units") {
  const StandardSpace space(3);
  const auto g = [&, bent = space.parabola(3, 0.2)](const auto& x) {
    return min(1e7 * bent(x), 1e-3 * (3.2 + x[space.u[2]]));
  };
  const double pf = StandardSpace::beyond_parabola(3, 0.2) + tail(3.2);
  CHECK_THAT(sorm(space.model, g).pf(), WithinRel(pf, 0.02));
  const SamplingResult sampled = importance_sampling(space.model, g);
  CHECK_THAT(sampled.pf(), WithinRel(pf, 4 * sampled.cov()));
}

TEST_CASE("a formula that is too large to record is checked as a black box, and says so") {
  const StandardSpace space(1);
  const auto g = [&](const auto& x) {
    Number sum = 0;
    for (int k = 0; k < 300'000; ++k) sum += x[space.u[0]];
    return 3 - sum / 300'000;
  };
  const FormResult result = form(space.model, g);
  CHECK_THAT(result.beta(), WithinAbs(3, 1e-6));
  REQUIRE(result.warnings().size() == 1);
  CHECK_THAT(result.warnings()[0], says("too many to record"));
  CHECK(performance(space.model, g, 2.0).warnings() == result.warnings());
}

TEST_CASE("the graph gives the values and the derivatives of every function of Number") {
  const StandardSpace space(2);
  const auto all = [&](const auto& x) {
    const Number a = x[space.u[0]];
    const Number b = x[space.u[1]];
    const Number c = tanh(a * b) / 2;
    return sqrt(3 + a) + cbrt(b) + exp(a) * exp2(b) + expm1(c) + log(3 + b) * log2(4 + a) + log10(5 + a) +
           log1p(c) + sin(a) * cos(b) + tan(c) + asin(c) * acos(c) + atan(a) + sinh(a) * cosh(b) + asinh(a) +
           acosh(3 + b) + atanh(c) + erf(a) * erfc(b) + tgamma(3 + a) * lgamma(4 + b) + pow(3 + a, b) +
           pow(a, 3) + pow(2.5, b) + pow(3 + b, -1.5) + hypot(a, b, c) + atan2(a, b) + fdim(a, b) +
           copysign(a, b) + clamp(a, -0.5, b + 2) + fma(a, b, c) + lerp(a, b, c) + ldexp(a, 2) + fabs(b) +
           fmax(a, c) + fmod(9 * a, 0.7) + remainder(7 * b, 0.9) + floor(a) * ceil(b) + trunc(3 * a) +
           round(3 * b) + rint(5 * a);
  };
  const LimitState g = all;
  const Options options;
  detail::Execution<double> execution(detail::model_data(space.model), options);
  detail::Context<double> context(execution.model, options, execution);
  detail::StandardLimitState<double> whole(context, detail::limit_state_data(g), "g",
                                           detail::DerivativesBy::variables);
  detail::RecordedFormula<double> formula(whole);
  for (const auto& [a, b] : {std::pair(0.31, 0.77), {-1.13, 0.41}, {0.93, -1.27}, {-0.37, -0.59}}) {
    detail::Linearisation<double> direct = whole.make_linearisation();
    direct.u << a, b;
    detail::Linearisation<double> replayed = direct;
    const auto branch = detail::branch_at(formula, direct.u, detail::FixedSteps::all);
    REQUIRE(branch);
    REQUIRE(whole.linearise(direct));
    REQUIRE(whole.variant(detail::BranchFormula<double>(formula, *branch, 1, 0).limit_state(direct.u))
                .linearise(replayed));
    CHECK_THAT(replayed.value, WithinRel(direct.value, 1e-12));
    CHECK(replayed.partials.isApprox(direct.partials, 1e-11));
  }
}

}  // namespace branches_test
