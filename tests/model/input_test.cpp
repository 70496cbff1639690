// Each mistake in the input throws an Error that names it, and leaves the model as it was.
#include <cmath>
#include <memory>
#include <string>
#include <vector>

#include "support/support.hpp"

namespace input_test {

using namespace invrel;
using namespace testing;

#define REFUSED(statement, words) CHECK_THAT(error_of([&] { statement; }), says(words))

namespace {

constexpr double inf = detail::infinity<double>;
constexpr double undefined = -detail::not_a_number<double>;

struct Bar {
  Model model;
  Unknown size = model.unknown("size", {.start = 5, .lower = 1, .upper = 9});
  Variable r = model.random("r", Normal(size, sd(1)));
  Variable s = model.random("s", Normal(2, sd(1)));
  LimitState g = [r = r, s = s](const auto& x) { return x[r] - x[s]; };

  [[nodiscard]] Problem problem() const {
    Problem result(model);
    result.require("g", g, beta_at_least(3));
    return result;
  }
};

std::string numbered(std::size_t i) { return std::to_string(i); }

}  // namespace

TEST_CASE_METHOD(Bar, "a bad parameter is refused with the variable, its value and the rule") {
  const std::vector<std::pair<Distribution, std::string>> mistakes{
      {Normal(1, sd(-2)), "Normal(mean = 1, sd = -2): the sd must not be negative"},
      {Gumbel(1, cov(-2)), "Gumbel(mean = 1, cov = -2): the cov must not be negative"},
      {Normal(undefined, sd(1)), "(mean = nan, sd = 1): every parameter must be finite"},
      {GumbelMin(1, sd(inf)), "(mean = 1, sd = inf): every parameter must be finite"},
      {Normal(1e300, cov(1e300)), "the sd overflows"},
      {Lognormal(-1, sd(1)), "the mean must be positive"},
      {Weibull(0, sd(1)), "the mean must be positive"},
      {Frechet(-1, sd(0)), "the mean must be positive"},
      {Gamma(-1, cov(1)), "the mean must be positive"},
      {Lognormal(1, cov(1e200)), "ratio of sd to mean"},
      {Weibull(1, cov(1e100)), "ratio of sd to mean"},
      {Frechet(1, cov(1e100)), "ratio of sd to mean"},
      {Gamma(1, cov(1e200)), "ratio of sd to mean"},
      {Normal::from_location_scale(1, 0), "the scale must be positive"},
      {Gumbel::from_location_scale(1, -1), "the scale must be positive"},
      {Lognormal::from_log_moments(1, 0), "the sd of the logarithm must be positive"},
      {Lognormal::from_log_moments(34e3, 8.5e3), "the moments of log x, not of x"},
      {Weibull::from_shape_scale(0, 1), "the shape and the scale must be positive"},
      {Gamma::from_shape_scale(1, -1), "the shape and the scale must be positive"},
      {Exponential(0), "the mean must be positive"},
      {Exponential::from_rate(inf), "the rate must be positive and finite"},
      {Uniform(2, 1), "(lower = 2, upper = 1): the lower bound must be below the upper"},
      {Uniform(0, inf), "must be finite"},
      {Beta(5, sd(1), 0, 4), "the mean must lie between"},
      {Beta(2, sd(2), 0, 4), "the sd must be below"},
      {Beta(2, sd(1e-12), 0, 4), "the spread is too small"},
      {Beta::from_shapes(1, 0, 0, 4), "both shapes must be positive"},
      {Beta::from_shapes(1, 1, 4, 0), "the lower bound must be below the upper"},
      {Truncated(Normal(0, sd(1)), 2, 1), "from = 2, to = 1): the lower bound must be below the upper"},
      {Truncated(Normal(0, sd(1)), undefined, 1), "from = nan"},
      {Truncated(Normal(0, sd(-1)), 0, 1), "the sd must not be negative"},
      {Truncated(Uniform(0, 1), 2, 3), "the interval must hold some probability"},
      {Truncated(Uniform(0, 1), -3, -2), "the interval must hold some probability"},
      {Truncated(Normal(0, sd(0)), 2, 3), "the interval must hold some probability"},
  };
  for (const auto& mistake : mistakes) {
    CHECK_THAT(error_of([&] { model.random("load", mistake.first); }),
               says("variable 'load': ") && says(mistake.second));
    REFUSED(return mistake.first.cdf(1), mistake.second);
  }
  CHECK(model.name(model.random("load", Normal(0, sd(1)))) == "load");
}

TEST_CASE_METHOD(Bar, "a parameter that is bad at the start is refused by the analysis") {
  model.random("load", Lognormal([size = size](const auto& x) { return 2 - x[size]; }, sd(1)));
  const char* const message = "variable 'load': Lognormal(mean = -3, sd = 1): the mean must be positive";
  REFUSED(form(model, g), message);
  REFUSED(solve(problem()), message);
}

TEST_CASE_METHOD(Bar, "names are unique and not empty") {
  REFUSED(model.random("r", Normal(0, sd(1))), "duplicate name: 'r'");
  REFUSED(model.constant("size", 1), "duplicate name: 'size'");
  REFUSED(model.unknown("s", {.start = 1}), "duplicate name: 's'");
  REFUSED(model.constant("", 1), "empty name");
  REFUSED(problem().require("g", g, beta_equals(1)), "duplicate name");
  REFUSED(problem().constrain("g", [](const auto&) { return 1; }), "'g' already");
  REFUSED(problem().require("", g, beta_equals(1)), "empty name");
}

TEST_CASE_METHOD(Bar, "a handle from another model is refused wherever it turns up") {
  const Bar other;  // with the same names in the same places
  const char* const message = "does not belong to this model";
  REFUSED(form(model, other.g), message);
  REFUSED(form(model, [&](const Point& x) { return x[other.r]; }), message);
  REFUSED(form(model, [](const auto& x) { return x[Variable()]; }), message);
  REFUSED(return form(model, g)[other.r], message);
  REFUSED(return form(model, g).sensitivity(mean_of(other.r)), message);
  REFUSED(return solve(problem())[other.size], message);
  REFUSED(return other.model.at(solve(problem())), message);
  REFUSED(return model.at({{other.size, 1}}), message);
  REFUSED(model.random("t", Normal(other.size, sd(1))), message);
  REFUSED(model.correlate(r, other.s, 0.5), message);
  REFUSED(model.correlate(r, s, other.size), message);
  REFUSED(model.correlate({r, other.s}, Eigen::Matrix2d::Identity()), message);
  REFUSED(model.describe(other.r, "kN"), message);

  Problem early = problem();
  const Variable late = model.random("late", Normal(0, sd(1)));
  early.require("h", [=](const auto& x) { return 3 - x[late]; }, beta_at_least(1));
  REFUSED(solve(early), "declared after the Problem");

  Variable next;
  model.random("t", Normal([&](const auto& x) { return x[next]; }, sd(1)));
  next = model.random("next", Normal(0, sd(1)));
  REFUSED(form(model, g), "or the distribution that uses it");
}

TEST_CASE_METHOD(Bar, "an unknown needs a finite start inside ordered bounds") {
  REFUSED(model.unknown("t", {.start = 1, .lower = 2, .upper = 0}),
          "'t': its lower bound 2 must not exceed its upper bound 0");
  REFUSED(model.unknown("t", {.start = 3, .lower = 0, .upper = 2}),
          "'t': its start 3 lies outside its bounds [0, 2]");
  REFUSED(model.unknown("t", {.start = 1, .lower = undefined}), "'t': its lower bound nan");
  REFUSED(model.unknown("t", {.start = inf}), "'t': its start is inf");
  REFUSED(model.unknown("t", {.lower = 0}), "'t' needs a start");
  REFUSED(model.unknown("t", one_of(std::vector<double>())), "'t': its catalogue is empty");
  REFUSED(model.unknown("t", one_of({1.0, inf})), "'t': inf is not finite");
  REFUSED(model.constant("k", undefined), "constant 'k': nan is not finite");
  REFUSED(return model.at({{size, inf}}), "'size': inf is not finite");
  REFUSED(return model.at({{r, 1}}), "'r' cannot be set");
  model = model.at({{size, 10}});  // a forward analysis may look there
  CHECK(form(model, g).ok());
  REFUSED(solve(problem()), "'size': its start 10 lies outside its bounds [1, 9]");
}

TEST_CASE_METHOD(Bar, "a malformed correlation is refused at once") {
  const Variable t = model.random("t", Normal(0, sd(1)));
  REFUSED(model.correlate(r, r, 0.5), "two different variables");
  REFUSED(model.correlate(r, s, 1.1), "correlation of 'r' and 's': 1.1 must lie between -1 and 1");
  REFUSED(model.correlate(r, s, undefined), "nan must lie");
  REFUSED(model.correlate({r, s}, Eigen::Matrix3d::Identity()), "is 3 by 3, but there are 2 variables");
  REFUSED(model.correlate({r, s}, {{1, 0.5}, {0.5}}), "has 2 rows, but one of them has 1");
  REFUSED(model.correlate({r, s}, {{1, 0.5}, {0.4, 1}}), "symmetric");
  REFUSED(model.correlate({r, s}, {{1, 0.5}, {0.5, 4}}), "unit diagonal, but holds 4 for 's' and 's'");
  REFUSED(model.correlate({r, r}, {{1, 0}, {0, 1}}), "lists 'r' twice");
  REFUSED(model.correlate({r, s, t}, {{1, 0.5, 0}, {0.5, 1, 2}, {0, 2, 1}}), "'s' and 't': 2 must lie");
  model.correlate(r, s, 0.5);  // none of the above left this pair behind
  REFUSED(model.correlate(s, r, 0.5), "declared twice");
  REFUSED(model.correlate({r, s}, {{1, 0}, {0, 1}}), "declared twice");
}

TEST_CASE_METHOD(Bar, "a problem that is not well posed is refused") {
  REFUSED(solve(Problem(model)), "no target");
  REFUSED(beta_equals(undefined), "beta_equals: beta is nan");
  REFUSED(beta_between(4, 3), "4 must not exceed the upper end 3");
  REFUSED(pf_at_most(0.0), "pf_at_most: pf is 0");

  const auto random = [r = r](const auto& x) { return x[r]; };
  Problem priced = problem();
  priced.minimize(random);
  CHECK_THAT(error_of([&] { solve(priced); }), says("cost") && says("random variable 'r'"));
  REFUSED(priced.minimize(random), "a cost already");
  Problem constrained = problem();
  constrained.constrain("depth", random);
  CHECK_THAT(error_of([&] { solve(constrained); }), says("'depth'") && says("random variable 'r'"));

  const Unknown idle = model.unknown("idle", {.start = 1});
  REFUSED(solve(problem()), "nothing depends on the unknown 'idle'");
  model.random("unread", Normal(idle, sd(1)));
  REFUSED(solve(problem()), "nothing depends on the unknown 'idle'");
}

TEST_CASE_METHOD(Bar, "settings out of range are refused") {
  REFUSED(form(model, g, {.tolerance = 0}), "Options::tolerance is 0");
  REFUSED(form(model, g, {.threads = 0}), "Options::threads is 0");
  REFUSED(form(model, g, {.max_iterations = 0}), "Options::max_iterations is 0");
  REFUSED(form(model, g, {.cov = 2}), "Options::cov is 2");
  REFUSED(form(model, black_box([](const Point&) { return 1.0; }, {.noise = -1})), "noise is -1");
}

TEST_CASE_METHOD(Bar, "each size is allowed up to its limit, and refused beyond") {
  SECTION("unknowns") {
    for (std::size_t i = 1; i < detail::max_unknowns; ++i) model.unknown(numbered(i), {.start = 1});
    REFUSED(model.unknown("more", {.start = 1}), "too many unknowns: 1001, and the limit is 1000");
  }
  SECTION("correlated variables") {
    const Normal normal(0, sd(1));
    for (std::size_t i = 1; i < detail::max_correlated; ++i)
      model.correlate(r, model.random(numbered(i), normal), 0.001);
    REFUSED(model.correlate(r, s, 0.001), "too many correlated variables: 5001, and the limit is 5000");
    REFUSED(model.correlate(model.variables(), Eigen::MatrixXd()), "too many correlated variables");
  }
  SECTION("requirements and side constraints") {
    Problem many(model);
    const auto margin = [](const auto&) { return 1; };
    for (std::size_t i = 0; i < detail::max_requirements; ++i) {
      many.require(numbered(i), g, beta_at_least(1));
      many.constrain("c" + numbered(i), margin);
    }
    REFUSED(many.require("more", g, beta_at_least(1)), "too many requirements: 2001");
    REFUSED(many.constrain("more", margin), "too many side constraints: 2001");
  }
  SECTION("modes") {
    const LimitState system = series(std::vector(detail::max_system_modes, g));
    REFUSED(form(model, parallel(system, g)), "too many modes in one system: 4001");
  }
  SECTION("threads") { REFUSED(form(model, g, {.threads = 1025}), "too many threads: 1025"); }
}

TEST_CASE_METHOD(Bar, "the largest sizes are refused before their memory is taken") {
  SECTION("quantities") {
    // Declaring a million takes seconds, so the list of keys is padded instead.
    const_cast<detail::ModelData<double>&>(*detail::model_data(model)).keys.resize(detail::max_quantities);
    REFUSED(model.constant("more", 1), "too many variables, unknowns and constants: 1000001");
  }
  SECTION("modes times quantities") {
    for (std::size_t i = 0; i < 2000; ++i) model.constant(numbered(i), 1);
    Problem large(model);
    const LimitState system = series(std::vector(detail::max_system_modes, g));
    for (std::size_t i = 0; i < 3; ++i) large.require(numbered(i), system, beta_at_least(1));
    REFUSED(solve(large), "too many modes times quantities");
  }
}

}  // namespace input_test
