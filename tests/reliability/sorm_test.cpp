#include <cmath>
#include <complex>
#include <sstream>
#include <string>
#include <vector>

#include "support/standard_space.hpp"
#include "support/support.hpp"
#include "support/timber.hpp"

namespace sorm_test {

using namespace invrel;
using namespace testing;

TEST_CASE("the three formulas match their closed forms on a parabola") {
  const StandardSpace space(2);
  const bool as_black_box = GENERATE(false, true);
  const double k = GENERATE(-0.15, 0.0, 0.4);
  const double beta = 3;
  const SormResult result = sorm(space.model, either(as_black_box, space.parabola(beta, k)));
  REQUIRE(result.ok());
  REQUIRE(result.curvatures().size() == 1);
  CHECK_THAT(result.curvatures()[0], WithinAbs(k, 1e-6));
  CHECK_THAT(result.form().beta(), WithinAbs(beta, 1e-6));

  const double density = std::exp(-beta * beta / 2) / std::sqrt(2 * std::numbers::pi);
  const auto factor = [&](std::complex<double> s) { return (1.0 / std::sqrt(1.0 + s * k)).real(); };
  const double excess = beta * tail(beta) - density;
  const double tvedt = tail(beta) * factor(beta) + excess * (factor(beta) - factor(beta + 1)) +
                       (beta + 1) * excess * (factor(beta) - factor({beta, 1}));
  CHECK_THAT(result.breitung().value(), WithinRel(tail(beta) * factor(beta), 1e-5));
  CHECK_THAT(result.hohenbichler().value(), WithinRel(tail(beta) * factor(density / tail(beta)), 1e-5));
  CHECK_THAT(result.tvedt().value(), WithinRel(tvedt, 1e-5));
  CHECK_THAT(result.pf(), WithinRel(StandardSpace::beyond_parabola(beta, k), 0.01));
  CHECK(result.warnings().empty());
}

TEST_CASE("the curvatures of a turned paraboloid are found, in any units") {
  const StandardSpace space(6);  // g ignores the last variable
  const std::vector<double> bends{-0.2, 0.1, 0.1, 0.7};
  const double unit = GENERATE(1e-9, 1e12);
  const auto g = [&](const auto& x) {
    // A reflection in the plane across (1, 2, 3, 4, 5) mixes the axes.
    auto along = x[space.u[0]];
    for (int i = 1; i < 5; ++i) along += (i + 1) * x[space.u[i]];
    const auto turned = [&](int i) { return x[space.u[i]] - 2.0 * (i + 1) / 55 * along; };
    auto margin = 2.5 - turned(4);
    for (int i = 0; i < 4; ++i) margin += bends[i] / 2 * turned(i) * turned(i);
    return unit * margin;
  };
  const SormResult result = sorm(space.model, either(GENERATE(false, true), g));
  REQUIRE(result.curvatures().size() == 4);
  for (int i = 0; i < 4; ++i) CHECK_THAT(result.curvatures()[i], WithinAbs(bends[i], 1e-5));
}

TEST_CASE("where the origin fails, SORM applies to the safe domain") {
  const StandardSpace space(2);
  const SormResult result = sorm(space.model, space.parabola(-3, -0.4));
  CHECK_THAT(1 - result.pf(), WithinRel(StandardSpace::beyond_parabola(3, 0.4), 0.01));
  CHECK_THAT(result.curvatures().at(0), WithinAbs(-0.4, 1e-6));
}

TEST_CASE("with one variable SORM is FORM") {
  const StandardSpace space(1);
  const SormResult result = sorm(space.model, [&](const auto& x) { return 20 - exp(x[space.u[0]]); });
  CHECK_THAT(result.beta(), WithinAbs(std::log(20), 1e-6));
  CHECK(result.curvatures().empty());
}

TEST_CASE("SORM adds up several design points, and the modes of a series system") {
  const StandardSpace space(2);
  const auto both_sides = [&](const auto& x) { return 3 - abs(x[space.u[1]]) + 0.2 * pow(x[space.u[0]], 2); };
  const double pf = 2 * StandardSpace::beyond_parabola(3, 0.4);
  CHECK_THAT(sorm(space.model, both_sides).pf(), WithinRel(pf, 0.01));
  const auto mirrored = [&](const auto& x) { return 3 + x[space.u[1]] + 0.2 * pow(x[space.u[0]], 2); };
  CHECK_THAT(sorm(space.model, series(space.parabola(3, 0.4), mirrored)).pf(), WithinRel(pf, 0.01));
  CHECK_THAT(sorm(space.model, parallel(space.plane(0, 1), space.plane(1, 2))).warnings().at(0),
             says("parallel"));
}

TEST_CASE("pf is exact on a paraboloid, also where the formulas give no number") {
  const StandardSpace space(2);
  const auto [beta, k] =
      GENERATE(table<double, double>({{3, -0.25}, {3, -0.32}, {0.2, -2}, {0.5, 3}, {7, 0.1}}));
  CAPTURE(beta, k);
  const SormResult result = sorm(space.model, space.parabola(beta, k));
  CHECK_THAT(result.pf(), WithinRel(StandardSpace::beyond_parabola(beta, k), 1e-4));
  CHECK(result.tvedt().has_value() == (k > 0 && beta > 1));
  CHECK(result.breitung().has_value() == (k != -0.32));
}

TEST_CASE("a sum of exponential variables is near its Erlang tail, or SORM says that it is not") {
  const int n = GENERATE(3, 10, 25, 56);
  const double side = GENERATE(1.0, -1.0);
  const bool as_black_box = GENERATE(false, true);
  CAPTURE(n, side, as_black_box);
  Model model;
  std::vector<Variable> parts;
  parts.reserve(n);
  for (int i = 0; i < n; ++i) parts.push_back(model.random("t" + std::to_string(i), Gamma(1, sd(1))));
  const double limit = n * std::pow(1 + side / std::sqrt(n), 3);
  double above = 0;
  for (int k = 0; k < n; ++k) above += std::exp(k * std::log(limit) - limit - std::lgamma(k + 1));
  const SormResult result = sorm(model, either(as_black_box, [&](const auto& x) {
                                   auto sum = x[parts[0]];
                                   for (int i = 1; i < n; ++i) sum += x[parts[i]];
                                   return side * (limit - sum);
                                 }));
  if (result.ok()) {
    CHECK(std::abs(std::log(result.pf() / (side > 0 ? above : 1 - above))) <
          std::log(result.warnings().empty() ? 1.5 : 4));
  } else {
    CHECK(n > 10);
    CHECK_THAT(result.message(), says("far from a paraboloid"));
  }
}

TEST_CASE("SORM notices a thin band, a bend between the axes, and a ring") {
  const StandardSpace space(3);
  const Variable a = space.u[0];
  const Variable b = space.u[1];
  const Variable c = space.u[2];
  const bool as_black_box = GENERATE(false, true);
  const auto band = [=](const auto& x) { return (x[a] - 3) * (x[a] - 3.02); };
  CHECK(sorm(space.model, either(as_black_box, band)).status() == Status::not_applicable);
  const auto twisted = [=](const auto& x) { return 4 - x[a] - 0.04 * pow(x[b] * x[c], 2); };
  const SormResult bent = sorm(space.model, either(as_black_box, twisted));
  CHECK((!bent.ok() || !bent.warnings().empty()));
  const auto ring = [=](const auto& x) { return 9 - pow(x[a], 2) - pow(x[b], 2); };
  const SormResult round = sorm(space.model, either(as_black_box, ring));
  if (round.ok()) CHECK(std::abs(std::log(round.pf()) + 4.5) < std::log(round.warnings().empty() ? 1.5 : 4));
}

TEST_CASE("a black box of many variables is point-fitted, at a few calls for each") {
  constexpr int n = 60;
  const StandardSpace space(n);
  const auto g = [&](const auto& x) {
    auto margin = 3 - x[space.u[0]];
    for (int i = 1; i < n; ++i) margin += 0.004 * (i % 3) * pow(x[space.u[i]], 2);
    return margin;
  };
  const SormResult result = sorm(space.model, black_box(g));
  CHECK_THAT(result.pf(), WithinRel(sorm(space.model, g).pf(), 0.01));
  CHECK(result.evaluations() < form(space.model, black_box(g)).evaluations() + std::size_t(8) * n);
}

TEST_CASE("SORM refuses a kink, and warns of a surface that is no paraboloid") {
  const StandardSpace space(2);
  const Variable a = space.u[0];
  const Variable b = space.u[1];
  const bool as_black_box = GENERATE(false, true);
  const auto corner = [=](const auto& x) { return max(2 - x[a], 2.5 - x[b]); };
  CHECK(sorm(space.model, either(as_black_box, corner)).status() == Status::not_applicable);
  const auto flat_tip = [=](const auto& x) { return 2 - x[b] + 50 * pow(x[a], 4); };
  CHECK_THAT(sorm(space.model, either(as_black_box, flat_tip)).warnings().at(0),
             says("departs from a paraboloid"));
}

TEST_CASE("SORM sees past rounding and ripples") {
  const StandardSpace space(2);
  const auto smooth = space.parabola(3, 0.3);
  const auto rounded = [&](const Point& x) { return std::round(smooth(x) * 1e4) / 1e4; };
  const auto rippled = [&](const auto& x) { return smooth(x) + 1e-5 * cos(400 * x[space.u[0]]); };
  for (const LimitState& g : {LimitState(rounded), LimitState(rippled)})
    CHECK_THAT(sorm(space.model, g).pf(), WithinRel(StandardSpace::beyond_parabola(3, 0.3), 0.02));
}

TEST_CASE("SORM agrees with sampling on the timber beam, within its budget") {
  const Timber beam;
  const SormResult result = sorm(beam.model, beam.bending());
  const SamplingResult sampled = importance_sampling(beam.model, beam.bending(), {.cov = 0.005});
  CHECK_THAT(result.pf(), WithinRel(sampled.pf(), 0.025));
  std::ostringstream out;
  out << result;
  CHECK_THAT(out.str(), says("SORM: ok") && says("by Tvedt") && says("Breitung") && says("curvatures: "));

  const SormResult cut = sorm(beam.model, beam.bending(), {.max_evaluations = result.evaluations() - 1});
  CHECK(cut.status() == Status::evaluation_limit);
  CHECK(cut.evaluations() < result.evaluations());
}

TEST_CASE("SORM passes on the failure of FORM") {
  const StandardSpace space(1);
  const SormResult result = sorm(space.model, [&](const auto& x) { return 1 + exp(x[space.u[0]]); });
  CHECK(result.status() == Status::no_failure_domain);
  CHECK(!result.form().ok());
}

}  // namespace sorm_test
