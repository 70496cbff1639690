// The solvers in float and long double, at their default tolerances.
#include <cmath>
#include <concepts>

#include "support/standard_space.hpp"
#include "support/support.hpp"

namespace {

namespace real_types_test {

using namespace invrel;

TEMPLATE_TEST_CASE("the default tolerance follows the real type, and is met", "", float, long double) {
  using Real = TestType;
  const Real tolerance = BasicOptions<Real>().tolerance;
  CHECK((std::same_as<Real, float> ? tolerance > Options().tolerance : tolerance <= Options().tolerance));

  BasicModel<Real> model;
  const Unknown mean = model.unknown("mean", {.start = 2});
  const Variable r = model.random("r", BasicLognormal<Real>(mean, cov(0.125)));
  const Variable s = model.random("s", BasicLognormal<Real>(1, cov(0.25)));
  model.correlate(r, s, 0.5, Correlation::normal_space);
  const auto g = [=](const auto& x) { return x[r] - x[s]; };
  const auto exact_beta = [](long double resistance) {
    const long double var_r = std::log1p(0.125L * 0.125L);
    const long double var_s = std::log1p(0.25L * 0.25L);
    return (std::log(resistance) + (var_s - var_r) / 2) / std::sqrt(var_r + var_s - std::sqrt(var_r * var_s));
  };

  for (const BasicLimitState<Real>& mode : {BasicLimitState<Real>(g), BasicLimitState<Real>(black_box(g))}) {
    CHECK(std::abs(form(model, mode).beta() - exact_beta(2)) < 2 * tolerance);
    BasicProblem<Real> problem(model);
    problem.require("g", mode, beta_equals(4));
    CHECK(std::abs(exact_beta(solve(problem)[mean]) - 4) < 2 * tolerance);
  }
  const auto hidden = [=](const auto& x) { return min(1000 * g(x), x[r] / 1000); };
  const BasicFormResult<Real> proved = form(model, hidden, {.verify = Verify::proof});
  CHECK(proved.proved());
  CHECK(std::abs(proved.beta() - exact_beta(2)) < 2 * tolerance);
}

TEST_CASE("a system in float has its index and its slope") {
  BasicModel<float> model;
  const Constant t = model.constant("t", 2);
  std::vector<BasicLimitState<float>> modes;
  for (const char* name : {"a", "b", "c"})
    modes.emplace_back(
        [t, u = model.random(name, BasicNormal<float>(0, sd(1)))](const auto& x) { return x[t] - x[u]; });
  const BasicFormResult<float> result = form(model, k_of_n_fail(2, modes));
  const auto exact = [](double beta) {
    return testing::index_of(std::pow(testing::tail(beta), 2) * (3 - 2 * testing::tail(beta)));
  };
  CHECK(std::abs(result.beta() - exact(2)) < 2e-3);
  CHECK(std::abs(result.sensitivity(t) - (exact(2.01) - exact(1.99)) / 0.02) < 0.01);
}

}  // namespace real_types_test

}  // namespace
