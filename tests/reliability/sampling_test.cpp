#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <numeric>
#include <sstream>
#include <stdexcept>
#include <vector>

#include "support/generated_probabilities.hpp"
#include "support/standard_space.hpp"
#include "support/support.hpp"
#include "support/timber.hpp"

namespace sampling_test {

using namespace invrel;
using namespace testing;

namespace {

using Sampler = SamplingResult (*)(const Model&, const LimitState&, const Options&);
const std::vector<Sampler> samplers{monte_carlo<double>, importance_sampling<double>,
                                    subset_simulation<double>};

/// Within four standard errors, which an honest estimate misses once in 16,000 seeds.
void check_estimate(const SamplingResult& result, double pf) {
  INFO(result);
  REQUIRE(result.ok());
  CHECK(result.cov() <= 0.05);
  CHECK_THAT(result.pf(), WithinAbs(pf, 4 * result.cov() * result.pf()));
}

/// Runs the tasks backwards, and lets nothing but a task's own record survive it, as across processes.
struct Backwards {
  void run(const Batch& batch) const {
    const std::size_t bytes = batch.size * batch.record_size;
    std::vector<std::byte> kept(bytes);
    for (std::size_t task = batch.size; task-- > 0;) {
      batch.task(task);
      std::memcpy(&kept[task * batch.record_size], batch.records + task * batch.record_size,
                  batch.record_size);
    }
    std::memcpy(batch.records, kept.data(), bytes);
  }
};

}  // namespace

TEST_CASE("the random stream has normal quantiles, far into both tails") {
  std::vector<double> z(1'000'000);
  detail::Random(7).fill_normal<double>(z);
  const auto n = static_cast<double>(z.size());
  for (const double edge : {-3.8, -3.0, -1.0, -0.1, 0.0, 0.5, 2.0, 3.66, 4.0}) {
    double above = 0;
    for (const double one : z) above += one > edge ? 1 : 0;
    CHECK_THAT(above, WithinAbs(n * tail(edge), 4 * std::sqrt(n * tail(edge) * tail(-edge))));
  }
  detail::Random singly(7);
  CHECK(std::all_of(z.begin(), z.begin() + 1000, [&](double one) { return one == singly.normal(); }));
}

TEST_CASE("a split stream depends on the seed and the branch alone, and shuffles are even") {
  detail::Random used(3);
  std::vector<int> first_places(4);
  for (int k = 0; k < 4000; ++k) {
    std::vector<int> order{0, 1, 2, 3};
    used.shuffle(order);
    ++first_places[order.front()];
  }
  for (const int times : first_places) CHECK_THAT(times, WithinAbs(1000, 4 * std::sqrt(750)));
  CHECK(used.split(5).bits() == detail::Random(3).split(5).bits());
  CHECK(used.split(5).bits() != used.split(6).bits());
  CHECK(used.split(5).bits() != detail::Random(4).split(5).bits());
}

TEST_CASE("blocks map as single points do") {
  Model model;
  model.constant("c", 7);
  const Variable a = model.random("a", Lognormal(3, cov(0.8)));
  const Variable b = model.random("b", Gumbel(-2, sd(1)));
  for (const Distribution& law : std::vector<Distribution>{
           Normal(1e6, sd(1)), Normal(2, sd(0)), GumbelMin(5, sd(1)), Weibull(1, cov(2)),
           Frechet(1, cov(0.5)), Gamma(2, cov(1.5)), Uniform(0, 1), Exponential(1e-9),
           Beta(0.9, sd(0.2), 0, 1), Truncated(Normal(0, sd(1)), -1, 0.5)}) {
    model.random("x" + std::to_string(model.variables().size()), law);
  }
  const int kind = GENERATE(0, 1, 2);
  if (kind == 1) model.correlate(a, b, 0.5);
  if (kind == 2) model.random("conditional", Normal(b, sd(a)));

  detail::Transform<double> scalar(detail::model_data(model));
  detail::Matrix<double> u(scalar.size(), 400);
  detail::Random random(1);
  for (double& element : u.reshaped()) element = 18 * random.uniform() - 9;  // past the tables' reach
  detail::BlockTransform<double>::Workspace block;
  detail::BlockTransform<double>(scalar).map(u.data(), u.cols(), block);
  CHECK(block.unmapped.empty());
  double worst = 0;
  for (detail::Index j = 0; j < u.cols(); ++j) {
    REQUIRE(scalar.map_with_slopes(u.col(j)));
    const double* values = block.values.data() + j * scalar.slots();
    CHECK(values[0] == 7);
    for (detail::Index i = 0; i < scalar.size(); ++i) {
      const double x = scalar.values()[i + 1];
      const double allowed = 1e-9 * scalar.marginals().slope(i) + 1e-14 * std::abs(x);
      if (values[i + 1] != x) worst = std::max(worst, std::abs(values[i + 1] - x) / allowed);
    }
  }
  CHECK(worst <= 1);
}

TEST_CASE("each sampler's 95% interval covers the truth for at least 90% of 200 seeds") {
  const StandardSpace space(2);
  const Sampler sampler = GENERATE(from_range(samplers));
  const auto [beta, curvature] = GENERATE(std::pair(2.0, 0.5), std::pair(2.5, -0.6));
  const LimitState g = space.parabola(beta, curvature);
  const double pf = StandardSpace::beyond_parabola(beta, curvature);
  int covered = 0;
  for (std::uint64_t seed = 1; seed <= 200; ++seed) {
    const ConfidenceInterval interval = sampler(space.model, g, {.seed = seed, .cov = 0.1}).interval();
    covered += interval.lower <= pf && pf <= interval.upper && interval.upper < 2 * interval.lower ? 1 : 0;
  }
  CHECK(covered >= 180);
}

TEST_CASE("importance sampling covers the truth on generated black boxes, those with several modes too") {
  int covered = 0;
  for (int seed = 0; seed < 60; ++seed) {
    const KnownProbability problem =
        probability_families[seed % 4 < 2 ? seed % 4 : 2].make({Draws(seed), 3.8, true});
    const SamplingResult result = importance_sampling(problem.model, problem.g);
    CAPTURE(seed);
    CHECK_THAT(result.pf(), WithinRel(problem.pf, 4 * result.cov()));
    covered += problem.covered_by(result);
  }
  CHECK(covered >= 52);  // fewer has a chance of 0.3%
}

TEST_CASE("samplers find the exact pf of correlated lognormals, and its beta") {
  Model model;
  const Variable r = model.random("r", Lognormal::from_log_moments(1, 0.3));
  const Variable s = model.random("s", Lognormal::from_log_moments(0, 0.4));
  model.correlate(r, s, 0.4, Correlation::normal_space);
  const double beta = 1 / std::sqrt(0.09 + 0.16 - 2 * 0.4 * 0.12);
  const SamplingResult result =
      GENERATE(from_range(samplers))(model, [=](const auto& x) { return x[r] - x[s]; }, {});
  check_estimate(result, tail(beta));
  CHECK_THAT(result.beta(), WithinAbs(beta, 4 * result.beta_error()));
  CHECK_THAT(tail(result.beta()), WithinRel(result.pf(), 1e-12));
}

TEST_CASE("a result is the same bit for bit on any executor, and counts each call") {
  const Timber beam;
  const Sampler sampler = GENERATE(from_range(samplers));
  std::atomic<std::size_t> calls = 0;
  const LimitState g = either(GENERATE(false, true), [&calls, deflection = beam.deflection()](const auto& x) {
    ++calls;
    return deflection(x);
  });
  const SamplingResult alone = sampler(beam.model, g, {.seed = 5, .cov = 0.1});
  CHECK(alone.evaluations() == calls);
  for (const Options& options : {Options{.seed = 5, .threads = 3, .cov = 0.1},
                                 Options{.seed = 5, .cov = 0.1, .executor = Backwards{}}}) {
    const SamplingResult shared = sampler(beam.model, g, options);
    CHECK(shared.pf() == alone.pf());
    CHECK(shared.cov() == alone.cov());
    CHECK(shared.evaluations() == alone.evaluations());
  }
  CHECK(sampler(beam.model, g, {.seed = 6, .cov = 0.1}).cov() != alone.cov());
}

TEST_CASE("the budget is never exceeded, and the interval stays honest when it ends the run") {
  const StandardSpace space(2);
  const Sampler sampler = GENERATE(from_range(samplers));
  const std::size_t budget = GENERATE(0, 1, 50, 700, 3'001, 25'000);
  std::size_t calls = 0;
  const auto g = [&](const Point& x) {
    ++calls;
    return 2.5 - x[space.u[0]];
  };
  int covered = 0;
  for (std::uint64_t seed = 1; seed <= 20; ++seed) {
    calls = 0;
    const SamplingResult result =
        sampler(space.model, g, {.max_evaluations = budget, .seed = seed, .cov = 0.001});
    CHECK(result.status() == Status::evaluation_limit);
    CHECK(calls <= budget);
    CHECK_THAT(error_of([&] { return result.pf(); }), says("max_evaluations"));
    covered += result.interval().lower <= tail(2.5) && tail(2.5) <= result.interval().upper ? 1 : 0;
  }
  CHECK(covered >= 16);  // a true 95% interval does worse once in 400 tries
}

TEST_CASE("without a requested cov, the budget is a stopping rule") {
  const StandardSpace space(1);
  const SamplingResult result = monte_carlo(space.model, space.plane(0, 2), {.max_evaluations = 5'000});
  REQUIRE(result.ok());
  CHECK(result.samples() == 5'000);
  CHECK_THAT(result.cov(), WithinRel(std::sqrt((1 - result.pf()) / (5'000 * result.pf())), 1e-12));
  CHECK_THAT(result.warnings().at(0), says("the budget ends"));
}

TEST_CASE("no failure seen gives an upper bound, never zero") {
  const StandardSpace space(2);
  const SamplingResult short_run = monte_carlo(space.model, space.plane(0, 6), {.max_evaluations = 10'000});
  CHECK(short_run.status() == Status::evaluation_limit);
  CHECK_THAT(short_run.interval().upper, WithinRel(-std::log(0.05) / 10'000, 1e-12));
  CHECK_THAT(short_run.message(), says("no failure in 10000 samples, so pf is at most 0.0003"));

  const double sign = GENERATE(1, -1);
  const auto never = [&](const auto& x) { return sign * (1 + x[space.u[0]] * x[space.u[0]]); };
  for (const Sampler sampler : samplers) {
    const SamplingResult result = sampler(space.model, never, {.max_evaluations = 2'000'000});
    INFO(result);
    CHECK(result.status() == (sampler == samplers[0] ? Status::evaluation_limit : Status::no_failure_domain));
    CHECK_THAT(result.message(), says(sign > 0 ? "no failure" : "no survival"));
    CHECK((sign > 0 ? result.interval().upper < 1e-3 && result.interval().upper > 0
                    : result.interval().lower > 0.999));
  }
}

TEST_CASE("rare events: tiny pf, pf near 1, and many design points") {
  const StandardSpace space(2);
  const Sampler sampler = GENERATE(samplers[1], samplers[2]);
  check_estimate(sampler(space.model, space.plane(0, 7), {}), tail(7));

  const SamplingResult nearly_certain = sampler(space.model, space.plane(0, -4), {});
  CHECK_THAT(nearly_certain.beta(), WithinAbs(-4, 4 * nearly_certain.beta_error()));
  CHECK(nearly_certain.beta_error() < 0.015);

  // Every point of the circle is a design point.
  const auto ring = [&](const auto& x) { return 4.5 - hypot(x[space.u[0]], x[space.u[1]]); };
  check_estimate(sampler(space.model, ring, {}), std::exp(-4.5 * 4.5 / 2));
}

TEST_CASE("importance sampling reaches a pf whose square underflows") {
  const StandardSpace space(2);
  check_estimate(importance_sampling(space.model, space.plane(1, 30)), tail(30));
}

TEST_CASE("importance sampling refits where the design point describes failure badly") {
  Model model;
  for (int i = 0; i < 20; ++i) model.random("x" + std::to_string(i), Exponential(1));
  const auto sum = [](const auto& x) {
    const auto all = x.variables();
    return std::accumulate(all.begin() + 1, all.end(), all.front()) - 8;
  };
  const SamplingResult result = importance_sampling(model, sum);
  check_estimate(result, Gamma(20, sd(std::sqrt(20))).cdf(8));
  CHECK(detail::result_data(result).refits > 0);
  CHECK(result.evaluations() < 30'000);  // Monte Carlo needs 1.6 million
}

TEST_CASE("samplers need no gradient: g may be a bare verdict") {
  const StandardSpace space(3);
  const auto verdict = [&](const Point& x) {
    return x[space.u[0]] > 1.5 && x[space.u[2]] < -1.5 ? -1.0 : 1.0;
  };
  check_estimate(GENERATE(from_range(samplers))(space.model, verdict, {}), tail(1.5) * tail(1.5));
}

TEST_CASE("subset simulation says when its levels lead away from the nearest failure") {
  const StandardSpace space(2);
  // The gentle mode rules the slope of g, but the steep one fails first.
  const auto g = [&](const auto& x) { return min(1e-3 * (6 - x[space.u[0]]), 1e3 * (5 - x[space.u[1]])); };
  const SamplingResult result = subset_simulation(space.model, g);
  INFO(result);
  CHECK(result.status() == Status::verification_failed);
  CHECK_THAT(result.message(), says("use importance_sampling"));
  check_estimate(importance_sampling(space.model, g), tail(5) + tail(6));
}

TEST_CASE("NaN is never counted as safe in silence") {
  const StandardSpace space(2);
  const Sampler sampler = GENERATE(from_range(samplers));
  const auto undefined_past = [&](double edge) -> LimitState {
    return [&space, edge](const auto& x) { return 2 - x[space.u[0]] + 0 * sqrt(edge - x[space.u[1]]); };
  };
  const SamplingResult often = sampler(space.model, undefined_past(2), {});
  CHECK(often.status() == Status::not_finite);
  CHECK(often.interval().upper > 1.5 * tail(2));

  const SamplingResult seldom = sampler(space.model, undefined_past(4), {.cov = 0.01});
  check_estimate(seldom, tail(2));
  CHECK_THAT(seldom.warnings().at(0), says("g is NaN"));

  CHECK(sampler(space.model, undefined_past(-100), {}).status() == Status::not_finite);
}

TEST_CASE("an observer can cancel sampling, and an exception from g passes through") {
  const StandardSpace space(1);
  const Sampler sampler = GENERATE(from_range(samplers));
  const auto observer = [](const Progress& progress) { return progress.stage != "sampling"; };
  const SamplingResult cancelled = sampler(space.model, space.plane(0, 1), {.observer = observer});
  CHECK(cancelled.status() == Status::cancelled);
  CHECK(cancelled.interval().upper < 0.3);

  const auto fragile = [&](const auto& x) {
    if (x[space.u[0]] < -2) throw std::domain_error("out of range");
    return 3 - x[space.u[0]];
  };
  CHECK_THROWS_AS(sampler(space.model, fragile, {.threads = 2}), std::domain_error);
}

TEST_CASE("a sampler's report gives the estimate, its error and the seed") {
  const StandardSpace space(1);
  std::ostringstream out;
  out << subset_simulation(space.model, space.plane(0, 3), {.seed = 9});
  CHECK_THAT(out.str(), says("Subset simulation: ok") && says("pf = 0.001") && says("95% interval") &&
                            says("levels: 3") && says("seed: 9"));
}

}  // namespace sampling_test
