#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "support/generated_responses.hpp"
#include "support/scratch.hpp"
#include "support/support.hpp"

namespace kriging_test {

using namespace invrel;
using namespace testing;

namespace {

/// A parabola in two variables, which counts its runs.
struct Bent : StandardSpace {
  Bent() : StandardSpace(2) {}

  double pf = beyond_parabola(3, 0.3);
  std::atomic<std::size_t> runs = 0;

  double operator()(const Point& x) {
    ++runs;
    return parabola(3, 0.3)(x);
  }
  LimitState g() {
    return black_box([this](const Point& x) { return (*this)(x); }, {.name = "bent"});
  }
};

void check_covers(const SamplingResult& result, double pf) {
  REQUIRE(result.status() == Status::ok);
  CHECK(result.interval().lower <= pf);
  CHECK(pf <= result.interval().upper);
}

}  // namespace

TEST_CASE("a Gaussian process passes through its runs, and its band holds between them") {
  Draws draws(1);
  const auto f = [](const auto& x) { return std::sin(2 * x[0]) + x[0] * x[1]; };
  Eigen::MatrixXd x(2, 225);
  for (double& element : x.reshaped()) element = draws.between(-1, 1);
  Eigen::VectorXd y(25);
  for (int j = 0; j < 25; ++j) y[j] = f(x.col(j));
  detail::LearntResponse<double> response;
  response.fit(x.leftCols(25), y, 25, 0);
  const std::vector<detail::Band<double>> bands = response.predict(x, detail::BandOf::surrogate);
  int inside = 0;
  for (int j = 0; j < x.cols(); ++j) {
    CHECK_THAT(bands[j].mid, WithinAbs(f(x.col(j)), j < 25 ? 1e-4 : 0.02));
    inside += j >= 25 && bands[j].low <= f(x.col(j)) && f(x.col(j)) <= bands[j].high;
  }
  CHECK(inside > 170);
  CHECK_THAT(detail::band_factor<double>(1), WithinRel(std::tan(std::acos(-1) * (0.5 - tail(2))), 1e-9));
}

TEST_CASE("kriging finds pf in tens of runs, and its interval covers it") {
  for (const ProbabilityFamily& family : response_families) {
    // For a quick test, the first problem of each family that has few variables.
    int seed = 0;
    while (family.make({Draws(seed), 3, true}).model.variables().size() >
           (&family == &response_families.back() ? 2 : 4))
      ++seed;
    const KnownProbability problem = family.make({Draws(seed), 3, true});
    const SamplingResult result = kriging(problem.model, problem.g);
    CAPTURE(family.name, seed);
    check_covers(result, problem.pf);
    CHECK((result.beta_error() < 0.0055 && result.evaluations() < 60));
  }
}

TEST_CASE("kriging finds a mode that no run near the first one shows") {
  const StandardSpace space(2);
  const auto g = [&](const Point& x) {
    return std::min(3 - x[space.u[0]], 5 * (3 + x[space.u[0]]) + 0 * x[space.u[1]]);
  };
  for (std::uint64_t seed = 1; seed <= std::min<std::uint64_t>(seeds, 4); ++seed)
    CHECK_THAT(kriging(space.model, g, {.seed = seed}).beta(),
               WithinAbs(index_of(2 * tail(3)), 0.02));  // without it, 3
}

TEST_CASE("kriging takes rare and likely failures, formulas and systems") {
  const StandardSpace space(2);
  for (const double beta : {-2.5, 0.2, 7.0})
    check_covers(kriging(space.model, space.parabola(beta, 0.1)), space.beyond_parabola(beta, 0.1));
  check_covers(kriging(space.model, parallel(space.plane(0, 2), space.plane(1, 2.5))), tail(2) * tail(2.5));
  const auto never = [&](const Point& x) { return 1 + std::pow(x[space.u[0]], 2); };
  CHECK(kriging(space.model, never).status() == Status::no_failure_domain);
  CHECK(kriging(space.model, [](const Point&) { return 1.0; }).status() == Status::no_failure_domain);
}

TEST_CASE("Options::cov sets what kriging aims at") {
  Bent bent;
  for (const double goal : {0.1, 0.008}) {
    const SamplingResult result = kriging(bent.model, bent.g(), {.cov = goal});
    check_covers(result, bent.pf);
    CHECK((result.cov() <= goal && result.cov() > 0.9 * goal));
  }
}

TEST_CASE("the cheap part of a limit state is no input, and modes share the runs") {
  Model model;
  const Variable load = model.random("load", Lognormal(10, cov(0.2)));
  std::vector<Variable> strengths;
  strengths.reserve(3);
  for (int k = 0; k < 3; ++k)
    strengths.push_back(model.random("strength " + std::to_string(k), Lognormal(25, cov(0.1))));
  const Simulation frame("frame", {"force", "unused", "sag"}, [=](const Point& x, Responses& r) {
    r["force"] = x[load] + std::pow(x[load], 2) / 100;
    r["sag"] = x[load];
  });
  std::vector<LimitState> modes{
      frame.limit_state([](const Point&, const Responses& r) { return 20 - r["sag"]; })};
  for (const Variable strength : strengths)
    modes.push_back(
        frame.limit_state([=](const Point& x, const Responses& r) { return x[strength] - r["force"]; }));
  const SamplingResult result = kriging(model, series(modes));
  check_covers(result, importance_sampling(model, series(modes), {.cov = 0.005}).pf());
  CHECK(result.evaluations() < 15);
}

TEST_CASE("a band that does not close is not ok, and stays readable") {
  const StandardSpace space(3);
  const auto g = [&](const Point& x) { return 3 - std::max({x[space.u[0]], x[space.u[1]], x[space.u[2]]}); };
  const SamplingResult capped = kriging(space.model, g, {}, {.max_runs = 20});
  CHECK(capped.status() == Status::not_converged);
  CHECK_THAT(capped.message(), says("beta lies between") && says("importance_sampling"));
  const SamplingResult poor = kriging(space.model, g, {.max_evaluations = 15, .threads = 4});
  CHECK((poor.status() == Status::evaluation_limit && poor.evaluations() == 15));
  for (const SamplingResult& result : {capped, poor})
    CHECK((0 < result.interval().upper && result.interval().upper < 0.5));

  const StandardSpace many(51);
  CHECK_THAT(
      error_of([&] { return kriging(many.model, [](const Point& x) { return 3 - x.variables()[0]; }); }),
      says("at most 50"));
  CHECK_THAT(error_of([&] { return kriging(space.model, g, {}, {.max_runs = 5000}); }),
             says("limit is 1000"));
}

TEST_CASE("kriging copes with rounded output and with runs that fail by accident") {
  Bent bent;
  for (const double step : {0.001, 0.1}) {
    const SamplingResult rounded =
        kriging(bent.model, [&](const Point& x) { return std::round(bent(x) / step) * step; });
    check_covers(rounded, bent.pf);
    CHECK(rounded.beta_error() < 0.0055 + step / 3);
  }
  const Simulation flaky("flaky", {"g"}, [&](const Point& x, Responses& r) {
    if (bent.runs++ % 4 == 1) throw RunFailure("no licence");
    r["g"] = bent.parabola(3, 0.3)(x);
  });
  const SamplingResult result =
      kriging(bent.model, flaky.limit_state([](const Point&, const Responses& r) { return r["g"]; }));
  check_covers(result, bent.pf);
  CHECK_THAT(result.warnings().back(), says("no licence"));
}

TEST_CASE("a region in which runs fail is not taken for safe") {
  Bent bent;
  const auto g = [&](const Point& x) { return x[bent.u[1]] > 2.6 ? std::nan("") : bent(x); };
  CHECK(kriging(bent.model, g, {}, {.max_runs = 40}).status() == Status::not_finite);
  const auto brittle = [&](const Point& x) {
    return x[bent.u[1]] < -3.5 ? throw Error("out of range") : bent(x);
  };
  CHECK_THAT(kriging(bent.model, brittle).warnings().at(0),
             says("gave no value, so a further mode could hide"));
  CHECK(kriging(bent.model, [](const Point&) { return std::nan(""); }).status() == Status::not_finite);
}

TEST_CASE("kriging's batches are as wide as the workers, and its progress shows the band") {
  Bent bent;
  std::vector<Progress> seen;
  const auto observe = [&](const Progress& progress) {
    if (progress.stage == "kriging") seen.push_back(progress);
    return true;
  };
  const SamplingResult result = kriging(bent.model, bent.g(), {.threads = 3, .observer = observe});
  check_covers(result, bent.pf);
  CHECK(result.evaluations() == bent.runs);
  CHECK(seen.at(1).evaluations - seen.at(0).evaluations == 3);
  CHECK(seen.back().residual < 0.01);
  CHECK(kriging(bent.model, bent.g(), {}, {.batch = 3}).pf() == result.pf());
}

TEST_CASE("kriging resumes from a journal, to the same answer") {
  Bent bent;
  const Scratch scratch;
  const SamplingResult unbroken = kriging(bent.model, bent.g());
  const Journal journal(scratch.path("journal"));
  bent.runs = 0;
  CHECK_FALSE(kriging(bent.model, bent.g(), {.max_evaluations = 7, .journal = journal}).ok());
  for (int start = 0; start < 2; ++start)
    CHECK(kriging(bent.model, bent.g(), {.journal = journal}).pf() == unbroken.pf());
  CHECK(bent.runs == unbroken.evaluations());
}

TEST_CASE("kriging's reports show the band, the runs and the learnt limit state") {
  Bent bent;
  const SamplingResult result = kriging(bent.model, bent.g());
  CHECK_THAT(to_html(result),
             says("its band as the runs came in") && says("The runs and the learnt limit state."));
  CHECK_THAT(to_json(result), says("\"learning\""));
  CHECK(to_csv(result).starts_with(R"("evaluations","lower","beta","upper")"));
}

}  // namespace kriging_test
