// Parallel systems of curved and two-sided modes, and how a system's index follows its correlations.
#include <cmath>
#include <cstdint>
#include <vector>

#include "support/standard_space.hpp"
#include "support/support.hpp"

namespace joint_point_test {

using namespace invrel;
using namespace testing;

TEST_CASE("a two-sided part counts on each side that meets the other part") {
  const StandardSpace space(2);
  const Variable a = space.u[0];
  const Variable b = space.u[1];
  const bool as_black_box = GENERATE(false, true);
  const double offset = GENERATE(0.0, 0.4, 1.0);
  const double slope = GENERATE(0.0, 0.9, -0.9);
  CAPTURE(as_black_box, offset, slope);
  const auto gap = [=](const auto& x) { return 3 - pow(x[a] + offset, 2); };
  const auto stop = [=](const auto& x) { return 2.5 + slope * x[a] - x[b]; };
  double pf = 0;
  for (const double side : {1.0, -1.0}) {
    for (int k = 0; k < 8000; ++k) {
      const double z = side * (std::sqrt(3.0) + (k + 0.5) / 1000) - offset;
      pf += detail::normal_pdf(z) * tail(2.5 + slope * z) / 1000;
    }
  }
  const FormResult result =
      form(space.model, parallel(either(as_black_box, gap), either(as_black_box, stop)));
  CHECK_THAT(result.beta(), WithinAbs(index_of(pf), 1e-3));
}

TEST_CASE("the sides of a part stay apart on the way to their joint points") {
  Model model;
  const Variable s = model.random("s", Gumbel(1, cov(0.3)));
  const Variable q = model.random("q", Gumbel(1, cov(0.25)));
  const Variable r = model.random("r", Lognormal(1, cov(0.1)));
  const auto uneven = [=](const auto& x) { return 0.1 - abs(x[s] - x[q]); };
  const auto overload = [=](const auto& x) { return 4 * x[r] - x[s] * x[q]; };
  const FormResult formula = form(model, parallel(uneven, overload));
  CHECK(formula.warnings().empty());
  CHECK_THAT(form(model, parallel(black_box(uneven), overload)).beta(), WithinAbs(formula.beta(), 0.01));
}

TEST_CASE("a part that is a band is cut off on both sides") {
  const StandardSpace space(2);
  const auto band = [&](const auto& x) { return pow(x[space.u[0]] - 0.2, 2) - 0.25; };
  CHECK_THAT(form(space.model, parallel(band, space.plane(1, 3))).pf(),
             WithinRel((tail(-0.3) - tail(0.7)) * tail(3), 1e-4));
}

TEST_CASE("a curved part faces each of the other's sides with a plane of its own") {
  const StandardSpace space(2);
  const auto sides = [&](const auto& x) { return 2 - abs(x[space.u[0]]); };
  const double pf = expectation([](double z) { return std::abs(z) > 2 ? tail(3 - 0.1 * z * z) : 0; });
  CHECK_THAT(form(space.model, parallel(sides, space.parabola(3, -0.2))).beta(),
             WithinAbs(index_of(pf), 0.05));
}

TEST_CASE("random parallel systems of curved modes are near their sampled index, or warn") {
  const std::uint64_t seed = GENERATE(range(1, 13));
  CAPTURE(seed);
  detail::Random random(seed);
  const StandardSpace space(3);
  std::vector<LimitState> modes;
  modes.reserve(3);
  for (int i = 0; i < 3; ++i) {
    modes.push_back(
        either(seed % 4 == 0, [u = space.u, i, beta = 1 + random.uniform(), tilt = random.uniform(),
                               bend = 0.12 * (2 * random.uniform() - 1)](const auto& x) {
          return beta - x[u[i]] - tilt * x[u[(i + 1) % 3]] + bend * pow(x[u[(i + 2) % 3]], 2);
        }));
  }
  const LimitState g = k_of_n_fail(2 + seed % 2, modes);
  const FormResult result = form(space.model, g);
  CHECK_THAT(result.beta(),
             WithinAbs(importance_sampling(space.model, g).beta(), result.warnings().empty() ? 0.15 : 0.3));
}

TEST_CASE("first order warns where the modes bend along their edge") {
  const StandardSpace space(8);
  const bool as_black_box = GENERATE(false, true);
  const double bend = GENERATE(0.06, -0.06, 0.0);
  const auto bent = [&](const auto& x) {
    auto margin = 2 - x[space.u[0]];
    for (int i = 2; i < 8; ++i) margin += bend * pow(x[space.u[i]], 2);
    return margin;
  };
  const FormResult result = form(space.model, parallel(either(as_black_box, bent), space.plane(1, 2)));
  REQUIRE(result.warnings().size() == (bend == 0 ? 0 : 1));
  if (bend != 0) CHECK_THAT(result.warnings()[0], says(bend > 0 ? "probably higher" : "probably lower"));
}

TEST_CASE("a system's sensitivities are the slopes of its index, also through its correlations") {
  Model model;
  const Constant rho = model.constant("rho", 0.3);
  const Constant share = model.constant("share", 0.8);
  const Constant spread = model.constant("spread", 0.25);
  const Variable load = model.random("load", Gumbel(1, cov(spread)));
  const Variable first = model.random("first", Lognormal(2, cov(0.2)));
  const Variable second = model.random("second", Weibull(2, cov(0.15)));
  const Variable third = model.random("third", Normal(2.2, sd(0.3)));
  model.correlate(first, second, rho);
  const bool as_black_box = GENERATE(false, true);
  const int needed = GENERATE(1, 2, 3);
  CAPTURE(as_black_box, needed);
  const LimitState g = k_of_n_fail(
      needed, {either(as_black_box, [=](const auto& x) { return x[first] - x[load]; }),
               either(as_black_box, [=](const auto& x) { return x[second] - x[share] * x[load]; }),
               either(as_black_box, [=](const auto& x) { return x[third] * x[share] - x[load]; })});
  const FormResult result = form(model, g);
  for (const Constant datum : {rho, share, spread}) {
    const auto beta = [&](double step) { return form(model.at({{datum, result[datum] + step}}), g).beta(); };
    const double slope = (beta(0.005) - beta(-0.005)) / 0.01;
    CHECK_THAT(result.sensitivity(datum),
               WithinRel(slope, 0.003) || WithinAbs(slope, as_black_box ? 0.005 : 0));
  }
}

TEST_CASE("an unknown that only turns a mode is solved for, and optimised") {
  StandardSpace space(2);
  const Unknown angle = space.model.unknown("angle", {.start = 0.5, .lower = 0.1, .upper = 3});
  const Unknown t = space.model.unknown("t", {.start = 2, .lower = 0.5, .upper = 5});
  const bool as_black_box = GENERATE(false, true);
  const LimitState g = parallel(either(as_black_box, [&](const auto& x) { return x[t] - x[space.u[0]]; }),
                                either(as_black_box, [&](const auto& x) {
                                  return x[t] - cos(x[angle]) * x[space.u[0]] - sin(x[angle]) * x[space.u[1]];
                                }));
  Problem independent(space.model);
  independent.require("both", g, beta_equals(index_of(tail(2) * tail(2))));
  independent.constrain_equal("size", [=](const auto& x) { return x[t] - 2; });
  CHECK_THAT(solve(independent)[angle], WithinAbs(std::numbers::pi / 2, 1e-4));

  Problem cheapest(space.model);
  cheapest.require("both", g, beta_at_least(3));
  cheapest.minimize([=](const auto& x) { return x[t] + 0.4 * pow(x[angle], 2); });
  const Solution design = solve(cheapest);
  const auto beta = [&](double dt, double turn) {
    return form(space.model.at({{t, design[t] + dt}, {angle, design[angle] + turn}}), g).beta();
  };
  CHECK_THAT((beta(0, 0.01) - beta(0, -0.01)) / (beta(0.01, 0) - beta(-0.01, 0)),
             WithinRel(0.8 * design[angle], 0.02));
}

}  // namespace joint_point_test
