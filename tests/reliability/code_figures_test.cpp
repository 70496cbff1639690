#include <algorithm>
#include <cmath>
#include <sstream>
#include <vector>

#include "support/standard_space.hpp"
#include "support/support.hpp"

namespace code_figures_test {

using namespace invrel;
using namespace testing;

TEST_CASE("partial factors lead from the fractiles to the design point") {
  Model model;
  const double sign = GENERATE(1, -1);  // a load may be declared as a negative number
  const Variable r = model.random("R", Normal(20, sd(3)));
  const Variable s = model.random("S", Normal(sign * 5, sd(4)));
  const FormResult result = form(model, [=](const auto& x) { return x[r] - sign * x[s]; });
  const std::vector<PartialFactor> factors = partial_factors(result, {{r, 0.05}, {s, 0.5}});
  REQUIRE(factors.size() == 2);
  // beta is 3 and alpha is (-0.6, 0.8), so both are 14.6 at the design point.
  CHECK(factors[0].name == "R");
  CHECK(!factors[0].load);
  CHECK_THAT(factors[0].characteristic, WithinRel(20 - 3 * 1.6448536270, 1e-9));
  CHECK_THAT(factors[0].factor, WithinRel(factors[0].characteristic / 14.6, 1e-6));
  CHECK(factors[1].load);
  CHECK_THAT(factors[1].design, WithinRel(sign * 14.6, 1e-6));
  CHECK_THAT(factors[1].factor, WithinRel(14.6 / 5, 1e-6));
}

TEST_CASE("a solution's partial factors use its own design") {
  Model model;
  const Unknown mean = model.unknown("mean", {.start = 100});
  const Variable r = model.random("R", Lognormal(mean, cov(0.2)));
  Problem problem(model);
  problem.require("g", [=](const auto& x) { return x[r] - 10; }, beta_equals(3.8));
  const PartialFactor found = partial_factors(solve(problem).mode("g"), {{r, 0.05}}).at(0);
  CHECK_THAT(found.factor, WithinRel(std::exp((3.8 - 1.6448536270) * std::sqrt(std::log(1.04))), 1e-6));
}

TEST_CASE("partial factors that have no meaning are refused") {
  const StandardSpace space(2);
  const auto refusal = [&](const LimitState& g, double fractile) {
    return error_of([&] { return partial_factors(form(space.model, g), {{space.u[0], fractile}}); });
  };
  CHECK_THAT(refusal(space.plane(0, 3), 95), says("'u1': its fractile is 95"));
  CHECK_THAT(refusal(space.plane(0, 3), 0.5), says("no factor takes"));
  CHECK_THAT(refusal(space.plane(0, 3), 0.05), says("no factor takes"));
  CHECK_THAT(refusal(series(space.plane(0, 3), space.plane(1, 3)), 0.95), says("modes()"));
  CHECK_THAT(error_of([&] { return partial_factors(FormResult(), {}); }), says("no answer"));
}

TEST_CASE("beta carries over to another reference period") {
  CHECK_THAT(tail(-beta_for_period(4.7, 1, 50)), WithinRel(std::pow(tail(-4.7), 50), 1e-13));
  CHECK_THAT(tail(beta_for_period(12, 1, 50)), WithinRel(50 * tail(12), 1e-12));
  for (const double beta : {-40.0, -2.0, 0.0, 3.8, 8.2, 60.0})
    CHECK_THAT(beta_for_period(beta_for_period(beta, 50, 1), 1, 50), WithinAbs(beta, 1e-10));
  CHECK_THAT(beta_for_period(4.7F, 1, 50), WithinAbs(beta_for_period(4.7, 1, 50), 1e-5));
  CHECK_THAT(error_of([] { return beta_for_period(3.8, 0, 50); }), says("periods are 0 and 50"));
  CHECK_THAT(error_of([] { return beta_for_period(NAN, 1, 50); }), says("must be finite"));
}

TEST_CASE("a contour passes through the return value, and follows a conditional variable") {
  Model model;
  const Distribution height = Weibull(2.5, sd(1.6));
  const Variable hs = model.random("Hs", height);
  const Variable tz = model.random(
      "Tz", Lognormal::from_log_moments([=](const auto& x) { return 1 + 0.4 * sqrt(x[hs]); }, 0.1));
  const Contour contour =
      environmental_contour(model, {.return_period = 87'660, .state_duration = 3, .points = 72});
  REQUIRE(contour.size() == 72);
  CHECK_THAT(tail(contour.beta()), WithinRel(3.0 / 87'660, 1e-12));
  const std::vector<double> heights = contour[hs];
  const std::vector<double> periods = contour[tz];
  CHECK_THAT(heights[0], WithinRel(height.upper_quantile(3.0 / 87'660), 1e-12));
  for (std::size_t k = 0; k < contour.size(); ++k) {
    const double angle = 2 * std::numbers::pi * static_cast<double>(k) / 72;
    CHECK_THAT(height.to_standard(heights[k]), WithinAbs(contour.beta() * std::cos(angle), 1e-9));
    CHECK_THAT((std::log(periods[k]) - 1 - 0.4 * std::sqrt(heights[k])) / 0.1,
               WithinAbs(contour.beta() * std::sin(angle), 1e-9));
  }
  std::ostringstream out;
  out << contour;
  CHECK_THAT(out.str(), says("Environmental contour: ok (72 points)") && says("greatest"));
}

TEST_CASE("all that lies outside an ISORM contour has the return period") {
  Model sea;
  const Variable hs = sea.random("Hs", Weibull::from_shape_scale(1.5, 2.8));
  const Variable tz = sea.random(
      "Tz", Lognormal::from_log_moments([=](const auto& x) { return 0.1 + 1.5 * pow(x[hs], 0.19); }, 0.08));
  const ContourSettings fifty_years{50 * 365.25 * 24, 3, 8, ContourMethod::isorm};
  const Contour contour = environmental_contour(sea, fifty_years);
  CHECK_THAT(std::exp(-contour.beta() * contour.beta() / 2), WithinRel(6.8446e-6, 1e-4));
  CHECK_THAT(contour[hs][0], WithinAbs(16.5989, 1e-4));  // model-computed, like those below
  CHECK_THAT(contour[tz][1], WithinAbs(15.7392, 1e-4));
  sea.random("fixed", Normal(1, sd(0)));
  CHECK(environmental_contour(sea, fifty_years).beta() == contour.beta());
  sea.random("wind", Normal(10, sd(2)));
  CHECK_THAT(environmental_contour(sea, fifty_years).beta(), WithinAbs(5.1660, 1e-4));
}

TEST_CASE("in more dimensions a contour covers its sphere") {
  const int dimension = GENERATE(3, 4);
  StandardSpace space(dimension);
  space.model.random("fixed", Normal(1, sd(0)));
  const Contour contour = environmental_contour(space.model, {1000, 1, 2000});
  std::vector<double> squares(contour.size());
  std::vector<double> diagonal(contour.size());
  for (const Variable& variable : space.u) {
    const std::vector<double> values = contour[variable];
    CHECK_THAT(std::ranges::max(values), WithinRel(contour.beta(), 1e-12));
    for (std::size_t k = 0; k < values.size(); ++k) {
      squares[k] += values[k] * values[k];
      diagonal[k] += values[k] / std::sqrt(dimension);
    }
  }
  CHECK_THAT(std::ranges::min(squares), WithinRel(contour.beta() * contour.beta(), 1e-12));
  CHECK_THAT(std::ranges::max(squares), WithinRel(contour.beta() * contour.beta(), 1e-12));
  CHECK(std::ranges::max(diagonal) > 0.97 * contour.beta());
  CHECK(std::ranges::min(diagonal) < -0.97 * contour.beta());
}

TEST_CASE("a contour that cannot be drawn says why") {
  StandardSpace space(1);
  const auto refusal = [&](const ContourSettings& settings) {
    return error_of([&] { return environmental_contour(space.model, settings); });
  };
  CHECK_THAT(refusal({100, 1}), says("two or more random variables"));
  space.model.random("narrowing", Normal(0, sd([u = space.u[0]](const auto& x) { return 2 - x[u]; })));
  CHECK_THAT(refusal({.return_period = 100}), says("state_duration is 0"));
  CHECK_THAT(refusal({1, 3}), says("more than two states long"));
  CHECK_THAT(refusal({100, 1, 3}), says("at least 4"));
  CHECK_THAT(refusal({100, 1, 1'000'000'000}), says("too many points"));
  CHECK(environmental_contour(space.model, {1000, 1}).status() == Status::not_finite);
}

}  // namespace code_figures_test
