// Line sampling and directional sampling, against closed forms and model-computed quadrature.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>

#include "support/generated_probabilities.hpp"
#include "support/support.hpp"

namespace line_sampling_test {

using namespace invrel;
using namespace testing;

namespace {

void check_both(const Model& model, const LimitState& g, double pf) {
  for (const auto sampler : {line_sampling<double>, directional_sampling<double>}) {
    const SamplingResult result = sampler(model, g, {});
    CAPTURE(result);
    REQUIRE(result.ok());
    CHECK_THAT(result.beta(), WithinAbs(index_of(pf), 4 * result.beta_error()));
  }
}

}  // namespace

TEST_CASE("line sampling takes a curved surface in 50 variables in under 500 calls") {
  const StandardSpace space(50);
  const auto g = [u = space.u](const auto& x) { return 4.5 - x[u[0]] - 0.01 * x[u].tail(49).squaredNorm(); };
  const SamplingResult result = line_sampling(space.model, either(GENERATE(false, true), g));
  CHECK(result.evaluations() < 500);
  CHECK(result.cov() <= 0.05);
  CHECK_THAT(result.pf(), WithinRel(3.3109e-5, 3 * result.cov()));
}

TEST_CASE("line sampling finds a masked mode of a black box of many variables") {
  const StandardSpace space(30);
  const auto g = [u = space.u](const Point& x) {
    return std::min(4 - x[u[0]], 100 * (3.8 + x[u].tail(9).sum() / 3));
  };
  const SamplingResult result = line_sampling(space.model, g);
  CHECK_THAT(result.pf(), WithinRel(tail(4) + tail(3.8), 4 * result.cov()));
}

TEST_CASE("each direction gives the probability outside a sphere exactly") {
  const StandardSpace space(5);
  const SamplingResult result =
      directional_sampling(space.model, [u = space.u](const auto& x) { return 36 - x[u].squaredNorm(); });
  CHECK_THAT(result.pf(), WithinRel(9.4981e-7, 1e-4));
}

TEST_CASE("lines and rays count every region, and every stretch") {
  const StandardSpace space(2);
  const Variable a = space.u[0];
  const Variable b = space.u[1];
  const bool box = GENERATE(false, true);
  SECTION("two regions") {
    check_both(space.model, either(box, [=](const auto& x) { return 8 - x[a] * x[b]; }), 4.4195e-5);
  }
  SECTION("a band much thinner than the scan") {
    check_both(space.model, either(box, [=](const auto& x) { return (x[a] - 3) * (x[a] - 3.1); }),
               tail(3) - tail(3.1));
  }
  SECTION("a thin gap behind the surface") {
    check_both(space.model,
               either(box, [=](const auto& x) { return (3 - x[a]) * (x[a] - 3.1) * (x[a] - 3.3); }),
               tail(3) - tail(3.1) + tail(3.3));
  }
  SECTION("an origin that fails") {
    check_both(space.model, either(box, [=](const auto& x) { return x[a] - 3; }), tail(-3));
  }
  SECTION("an origin on the surface") {
    check_both(space.model, either(box, [=](const auto& x) { return x[a] + x[b]; }), 0.5);
  }
  SECTION("pass or fail") {
    check_both(space.model, either(box, [=](const auto& x) { return x[a] + x[b] < 4 ? 1.0 : -1.0; }),
               tail(4 / std::sqrt(2)));
  }
  SECTION("modes in parallel") {
    check_both(space.model, parallel(space.plane(0, 2), space.plane(1, 2)), tail(2) * tail(2));
  }
  SECTION("a very rare event") { check_both(space.model, space.plane(1, 8), tail(8)); }
}

TEST_CASE("directional sampling does not stop while it misses a narrow region that is near") {
  const StandardSpace space(6);
  const auto g = [u = space.u](const auto& x) {
    return min(49 - x[u].squaredNorm(), 5 - x[u[0]] + 0.5 * x[u].tail(5).squaredNorm());
  };
  const SamplingResult reference = importance_sampling(space.model, g);
  const SamplingResult result = directional_sampling(space.model, g, {.max_evaluations = 100'000});
  if (result.ok())
    CHECK_THAT(result.pf(), WithinRel(reference.pf(), 4 * std::hypot(result.cov(), reference.cov())));
  CHECK((result.ok() || result.status() == Status::verification_failed ||
         result.status() == Status::evaluation_limit));
}

TEST_CASE("the intervals of lines and rays cover the true pf") {
  const bool lines = GENERATE(true, false);
  int covered = 0;
  int cases = 0;
  for (const ProbabilityFamily& family : probability_families) {
    for (int seed = 0; seed < seeds; ++seed, ++cases) {
      const KnownProbability problem = family.make({Draws(seed), lines ? 3.8 : 2.2, seed % 2 == 1});
      const SamplingResult result =
          (lines ? line_sampling<double>
                 : directional_sampling<double>)(problem.model, problem.g,
                                                 {.seed = static_cast<std::uint64_t>(seed),
                                                  .cov = lines ? 0.05 : 0.15});
      CAPTURE(family.name, seed);
      CHECK_THAT(std::log(result.pf() / problem.pf), WithinAbs(0, 4.5 * result.cov()));
      covered += problem.covered_by(result);
    }
  }
  CHECK(covered >= cases * 0.95 - 3 * std::sqrt(cases * 0.05));
}

TEST_CASE("lines and rays say when g has no value or never fails") {
  const StandardSpace space(2);
  const auto sampler = GENERATE(line_sampling<double>, directional_sampling<double>);
  const auto broken = [u = space.u](const Point& x) {
    return x[u[1]] > 2 ? std::numeric_limits<double>::quiet_NaN() : 3 - x[u[0]];
  };
  CHECK(sampler(space.model, broken, {}).status() == Status::not_finite);
  const SamplingResult safe =
      sampler(space.model, [u = space.u](const auto& x) { return 1 + x[u[0]] * x[u[0]]; }, {});
  CHECK(safe.status() == Status::no_failure_domain);
  CHECK(safe.interval().lower == 0);
}

TEST_CASE("a design can meet its target by any sampler") {
  StandardSpace space(2);
  const Unknown t = space.model.unknown("t", {.start = 3});
  Problem problem(space.model);
  problem.require(
      "g", [t, u = space.u](const auto& x) { return x[t] - x[u[1]] - 0.1 * x[u[0]] * x[u[0]]; },
      beta_equals(2.5));
  problem.require("far", space.plane(0, 7), beta_at_least(2.5));
  using enum SamplingMethod;
  const SamplingMethod sampler = GENERATE(importance, monte_carlo, subset, line, directional);
  const Solution design =
      solve(problem, {.reliability = Reliability::sampling, .cov = 0.07, .sampler = sampler});
  CAPTURE(to_string(sampler), design.message());
  CHECK_THAT(index_of(StandardSpace::beyond_parabola(design[t], -0.2)),
             WithinAbs(2.5, 4 * design.estimate("g").error));
  CHECK_THAT(to_json(design), says(std::string(to_string(sampler))));
}

}  // namespace line_sampling_test
