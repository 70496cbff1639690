// The kinds of limit state on which FORM can give a plausible wrong number. Each has a known index, and is
// run with automatic derivatives and as a black box, forward and inverse.
#include <cmath>
#include <concepts>
#include <cstdint>
#include <numbers>

#include "support/standard_space.hpp"
#include "support/support.hpp"

namespace {

namespace hard_limit_states_test {

using namespace invrel;
using namespace testing;

/// A model of standard normal variables with an unknown t. Each limit state has the index `beta` at t = 0,
/// and grows safer with t.
class Hard : public StandardSpace {
 public:
  explicit Hard(int dimension = 2) : StandardSpace(dimension) {}

  const Unknown t = model.unknown("t", {.start = GENERATE(0.7, -0.3)});
  const Variable a = u.front();
  const Variable b = u.back();

  template <std::copy_constructible G>
  FormResult expect(double beta, const G& g, double within = 1e-5, const Options& options = {}) const {
    const bool as_black_box = GENERATE(false, true);
    const LimitState mode = either(as_black_box, g);
    FormResult result = form(model.at({{t, 0}}), mode, options);
    Problem problem(model);
    problem.require("g", mode, beta_equals(beta));
    const Solution design = solve(problem, options);
    CAPTURE(as_black_box, result, design);
    CHECK_THAT(result.beta(), WithinAbs(beta, within));
    CHECK_THAT(design[t], WithinAbs(0, 5 * within));
    return result;
  }
};

bool warns(const FormResult& result, const std::string& words) {
  return std::ranges::any_of(result.warnings(),
                             [&](const std::string& one) { return says(words).match(one); });
}

TEST_CASE("a saddle is left for the two design points beside it") {
  const Hard h;
  // Stationary at (0, 3). The squared distance along the surface, 2 (3 - b) + b^2, is least at b = 1.
  const FormResult result =
      h.expect(std::sqrt(5), [&](const auto& x) { return 3 + x[h.t] - x[h.b] - pow(x[h.a], 2) / 2; });
  CHECK(warns(result, "second design point"));
}

TEST_CASE("a local design point gives way to the nearest") {
  const Hard h;
  // The gradient at the origin leads to the plane at 4; the steep mode is nearer.
  const auto g = [&](const auto& x) { return min(0.1 * (4 - x[h.b]), 5 * (2.5 + x[h.a])) + x[h.t] / 10; };
  CHECK(h.expect(2.5, g)[h.a] < -2.4);
}

TEST_CASE("a mode that many variables drive together is found between the axes") {
  const Hard h(9);
  h.expect(3, [&](const auto& x) {
    auto sum = x[h.u[0]];
    for (int i = 1; i < 4; ++i) sum += x[h.u[i]];
    return min(3.6 - x[h.b], 1.5 * (3 + sum / 2)) + x[h.t];
  });
}

TEST_CASE("a thorough check lists every design point that matters") {
  const Hard h;
  const auto g = [&](const auto& x) {
    return min(min(3 - x[h.a], 3.2 + x[h.a]), min(3.5 - x[h.b], 9 + x[h.b])) + x[h.t];
  };
  const FormResult result = h.expect(3, g, 1e-5, {.verify = Verify::thorough});
  CHECK(result.check() == Verify::thorough);
  const std::vector<DesignPoint> points = result.design_points();
  REQUIRE(points.size() == 3);
  CHECK_THAT(points[1].x[0], WithinAbs(-3.2, 1e-5));
  CHECK_THAT(points[2].beta, WithinAbs(3.5, 1e-5));
}

TEST_CASE("a design point may lie on a corner") {
  const Hard h(GENERATE(2, 5));
  const auto g = [&](const auto& x) { return max(1.5 - x[h.a], 3 * (2 - x[h.b])) + x[h.t]; };
  CHECK(warns(h.expect(2.5, g), "kink"));
}

TEST_CASE("a design point may lie on the ridge of an absolute value") {
  const Hard h;
  h.expect(std::sqrt(9.25), [&](const auto& x) { return 3 + x[h.t] - x[h.b] + abs(x[h.a] - 0.5); });
}

TEST_CASE("a zero gradient at the origin is no obstacle") {
  const Hard h;
  h.expect(std::sqrt(8), [&](const auto& x) { return 4 + x[h.t] - x[h.a] * x[h.b]; });
}

TEST_CASE("a plateau round the origin is crossed") {
  const Hard h;
  h.expect(3.5, [&](const auto& x) { return min(1, 3.5 - 0.6 * x[h.a] + 0.8 * x[h.b]) + x[h.t] / 2; });
}

TEST_CASE("a step into NaN or infinity is shortened") {
  const Hard h;
  SECTION("NaN") {  // the first Newton step goes far beyond the end of the logarithm's domain
    h.expect(3, [&](const auto& x) { return log((3.1 - 0.8 * x[h.a] - 0.6 * x[h.b]) / 0.1) + x[h.t] / 10; });
  }
  SECTION("infinity") {  // and here to where exp overflows
    h.expect(3, [&](const auto& x) { return 1 + x[h.t] - exp(4 * (0.8 * x[h.a] + 0.6 * x[h.b] - 3)); });
  }
}

TEST_CASE("a band of failure is not leapt over") {
  const Hard h(GENERATE(1, 2));
  h.expect(2,
           [&](const auto& x) { return (2 + x[h.t] - x[h.b]) * (3 - x[h.b]) * (6 - x[h.b]) * exp(x[h.b]); });
}

TEST_CASE("a negative index is the distance to the nearest safe point") {
  const Hard h;
  h.expect(-std::sqrt(5), [&](const auto& x) { return x[h.t] - 3 + x[h.b] + pow(x[h.a], 2) / 2; });
}

TEST_CASE("the scale of g does not matter") {
  const Hard h;
  const double scale = GENERATE(1e-19, 1e12);
  h.expect(3, [&](const auto& x) { return scale * (3 + x[h.t] - x[h.b] + 0.3 * pow(x[h.a], 2)); });
}

TEST_CASE("a rounded or noisy black box is solved to the accuracy that it reports") {
  const StandardSpace space(3);
  const double grain = GENERATE(1e-7, 1e-5, 1e-4);
  const bool rounded = GENERATE(true, false);
  Model model = space.model;
  const Unknown t = model.unknown("t", {.start = 3});
  const auto g = [&](const Point& x) {
    const std::vector<double> v = x.variables();
    const double exact = x[t] - 0.6 * v[0] - 0.8 * v[1] + 0.1 * v[2] * v[2];
    return rounded ? grain * std::round(exact / grain) : exact + grain * std::sin(1e9 * exact + 7e8 * v[2]);
  };
  const FormResult result = form(model, g);
  CAPTURE(grain, rounded, result);
  CHECK(std::abs(result.beta() - 3) <= result.accuracy());
  CHECK(result.accuracy() < 100 * grain + 2e-6);
  if (grain > 1e-6) CHECK(warns(result, "rounded or noisy"));

  Problem problem(model);
  problem.require("g", g, beta_equals(4));
  const Solution design = solve(problem);
  CHECK(std::abs(design[t] - 4) <= 3 * design.mode("g").accuracy());  // the verifier allows two of them
}

TEST_CASE("a pole inside the sphere is not passed in silence") {
  Model model;
  const Variable stiffness = model.random("stiffness", Normal(1, sd(0.3)));
  const Variable load = model.random("load", Normal(1, sd(0.1)));
  const Variable limit = model.random("limit", Normal(20, sd(4)));
  const auto g = [=](const auto& x) { return x[limit] - x[load] / x[stiffness]; };
  // The limit alone fails at 4.7. With the stiffness at 1/20, g is zero at a distance of 3.167.
  const FormResult result = form(model, either(GENERATE(false, true), g));
  CHECK(result.beta() < 3.167);
  CHECK(result.beta() > 3.1);
}

TEST_CASE("a start without a failure domain, or far away, leads to the root") {
  const double start = GENERATE(1e-3, 30.0, 1e4);
  Model model;
  const Unknown capacity = model.unknown("capacity", {.start = start});
  const Variable load = model.random("load", Uniform(2, 3));
  const auto g = [=](const auto& x) { return x[capacity] - x[load]; };
  Problem problem(model);
  problem.require("g", either(GENERATE(false, true), g), beta_equals(2));
  CHECK(form(model, g).status() == Status::no_failure_domain);
  CHECK_THAT(solve(problem)[capacity], WithinRel(3 - tail(2), 1e-6));
}

TEST_CASE("a target that beta approaches and never reaches has no solution") {
  Model model;
  const Unknown mean = model.unknown("mean", {.start = 10});
  const Variable r = model.random("r", Normal(mean, cov(0.25)));
  const Variable s = model.random("s", Normal(5, sd(1)));
  const LimitState g = either(GENERATE(false, true), [=](const auto& x) { return x[r] - x[s]; });
  const auto size_for = [&](double target) {
    Problem problem(model);
    problem.require("g", g, beta_equals(target));
    return solve(problem);
  };
  CHECK(size_for(GENERATE(4.0, 4.5)).status() == Status::no_solution);  // beta tends to 1 / cov
  const double found = size_for(3.9)[mean];
  CHECK_THAT((found - 5) / std::hypot(0.25 * found, 1), WithinAbs(3.9, 1e-5));
}

}  // namespace hard_limit_states_test

}  // namespace
