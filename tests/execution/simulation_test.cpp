#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <set>
#include <string>
#include <vector>

#include "support/scratch.hpp"
#include "support/support.hpp"
#include "support/timber.hpp"

namespace simulation_test {

using namespace invrel;
using namespace testing;

namespace {

/// Linear responses of normal variables, so that each index has a closed form.
struct Frame {
  Model model;
  Unknown size = model.unknown("size", {.start = 10});
  Variable dead = model.random("dead", Normal(10, sd(3)));
  Variable live = model.random("live", Normal(5, sd(4)));
  Variable strength = model.random("strength", Normal(54, sd(12)));
  std::vector<std::vector<double>> runs;

  /// Runs fail where the live load is below `fails_below`.
  Simulation simulation(double fails_below = -1e9, const SimulationSettings& settings = {}) {
    const auto run = [this, fails_below](const Point& x, Responses& r) {
      runs.push_back({x[dead], x[live], x[size]});
      r["stress"] = x[dead] + x[live];
      if (x[live] < fails_below) throw RunFailure("the mesh folded");
      r["sway"] = x[live] - x[size];
    };
    return {"frame", {"stress", "sway"}, run, settings};
  }
  /// beta = 39 / 13.
  [[nodiscard]] LimitState stress(const Simulation& frame) const {
    return frame.limit_state(
        [this](const Point& x, const Responses& r) { return x[strength] - r["stress"]; });
  }
  /// beta = (size - 5) / 4.
  static LimitState sway(const Simulation& frame) {
    return frame.limit_state([](const Point&, const Responses& r) { return -r["sway"]; });
  }
  [[nodiscard]] bool all_runs_differ() const {
    return std::set(runs.begin(), runs.end()).size() == runs.size();
  }
};

std::string joined(const std::vector<std::string>& lines) {
  std::string all;
  for (const std::string& line : lines) all += line + "\n";
  return all;
}

}  // namespace

TEST_CASE("one run serves all the modes that read it") {
  Frame frame;
  const Simulation simulation = frame.simulation();
  Problem problem(frame.model);
  problem.require("stress", frame.stress(simulation), beta_at_least(2));
  problem.require("sway", Frame::sway(simulation), beta_equals(2.5));
  const Solution design = solve(problem);
  CHECK_THAT(design[frame.size], WithinAbs(15, 1e-5));
  CHECK_THAT(design.mode("stress").beta(), WithinAbs(3, 1e-5));
  CHECK(design.evaluations() == frame.runs.size());
  CHECK(frame.all_runs_differ());

  SECTION("so a mode that repeats another costs nothing") {
    const std::size_t one = form(frame.model, frame.stress(simulation)).evaluations();
    CHECK(form(frame.model, series(frame.stress(simulation), frame.stress(simulation))).evaluations() == one);
  }
}

TEST_CASE("what only the margin reads costs no run") {
  Frame frame;
  const Simulation fixed("fixed", {"stress"},
                         [&](const Point& x, Responses& r) { r["stress"] = x[frame.size] + 8; });
  const FormResult result = form(frame.model, frame.stress(fixed));
  CHECK_THAT(result.beta(), WithinAbs(3, 1e-6));
  CHECK(result.evaluations() <= 3);  // the one point, and differences by the size
}

TEST_CASE("no black box is run twice with the same inputs") {
  const Timber beam;
  std::vector<std::vector<double>> runs;
  const auto bending = [&](const Point& x) {
    runs.push_back({x[beam.l], x[beam.b], x[beam.h], x[beam.fm], x[beam.g], x[beam.q], x[beam.theta_r],
                    x[beam.theta_e]});
    return beam.bending()(x);
  };
  Problem problem(beam.model);
  problem.require("bending", bending, beta_equals(3.8));
  const Options options{.verify = GENERATE(Verify::probe, Verify::thorough)};
  const Solution design =
      GENERATE(false, true) ? solve(problem, Decomposition{}, options) : solve(problem, options);
  REQUIRE(design.ok());
  CHECK(design.evaluations() == runs.size());
  CHECK(std::set(runs.begin(), runs.end()).size() == runs.size());
}

TEST_CASE("nested analyses share their runs, though they differ in what the simulation does not read") {
  Frame frame;
  const Unknown extra = frame.model.unknown("extra", {.start = 1, .lower = 0, .upper = 20});
  const Simulation simulation = frame.simulation();
  Problem problem(frame.model);
  problem.require("stress", simulation.limit_state([&](const Point& x, const Responses& r) {
    return x[frame.strength] + x[extra] - r["stress"];
  }),
                  beta_at_least(3.5));
  problem.require("sway", Frame::sway(simulation), beta_at_least(2));
  problem.minimize([&](const auto& x) { return x[extra] + x[frame.size]; });
  const Solution design = solve(problem, {.reliability = Reliability::sorm});
  CHECK_THAT(design[extra], WithinAbs(6.5, 1e-3));
  CHECK(design.evaluations() == frame.runs.size());
  CHECK(frame.all_runs_differ());
}

TEST_CASE("a queued run that reads something new does not answer for its neighbours") {
  Model model;
  const Variable a = model.random("a", Normal(0, sd(1)));
  const Variable b = model.random("b", Normal(0, sd(1)));
  const LimitState g = [=](const Point& x) { return x[a] > 0 ? x[b] : -1; };
  const Options options;
  detail::Runner<double> runner(options);
  detail::RunCache<double> cache(runner, detail::model_data(model)->keys);
  const detail::Index source = cache.enrol(detail::limit_state_data(g)->source, "g");
  const auto value = [&](std::vector<double> x) { return cache.responses(source, x.data())[0]; };
  CHECK(value({-1, 5}) == -1);
  CHECK(value({-1, 6}) == -1);
  CHECK(runner.evaluations() == 1);
  for (const std::vector<double>& x : {std::vector<double>{1, 7}, {1, 8}}) cache.prefetch(source, x.data());
  CHECK(value({1, 8}) == 8);
  CHECK(value({1, 7}) == 7);
  CHECK(std::isnan(value({1, NAN})));
  CHECK(runner.evaluations() == 4);
}

TEST_CASE("a failed run is stepped round, and never taken for a value") {
  Frame frame;
  SECTION("away from the design point it leaves a warning") {
    const FormResult result =
        form(frame.model, frame.stress(frame.simulation(0, {.tolerated_failures = 100})));
    CHECK_THAT(result.beta(), WithinAbs(3, 1e-5));
    CHECK_THAT(joined(result.warnings()), says("failed") && says("'frame': the mesh folded"));
    CHECK(result.evaluations() == frame.runs.size());
  }
  SECTION("one more than is tolerated ends the analysis") {
    const FormResult result = form(frame.model, frame.stress(frame.simulation(0, {.tolerated_failures = 0})));
    CHECK(result.status() == Status::not_finite);
    CHECK_THAT(result.message(), says("tolerated_failures") && says("the mesh folded"));
  }
  SECTION("a margin cannot hide it") {
    const LimitState g = frame.simulation(1e9).limit_state(
        [&](const Point& x, const Responses& r) { return x[frame.strength] - std::max(20.0, r["stress"]); });
    const FormResult result = form(frame.model, g);
    CHECK(result.status() == Status::not_finite);
    CHECK_THAT(result.message(), says("the mesh folded"));
  }
}

TEST_CASE("a sampler counts a failed run as NaN, and still gives the probability") {
  Frame frame;  // The live load is below -9 with a probability of 2e-4, where the frame is safe.
  const LimitState g = Frame::sway(frame.simulation(-9, {.tolerated_failures = 100}));
  const SamplingResult result = monte_carlo(frame.model, g, {.cov = 0.02});
  CHECK_THAT(result.beta(), WithinAbs(1.25, 4 * result.beta_error()));
  CHECK_THAT(joined(result.warnings()), says("'frame': the mesh folded") && says("NaN"));
}

TEST_CASE("failed runs in one row of a sweep do not stop the others") {
  Frame frame;
  const Constant limit = frame.model.constant("limit", 0);
  const auto run = [&](const Point& x, Responses& r) {
    if (x[limit] == 1) throw RunFailure("no licence");
    r["sway"] = x[frame.live] - x[frame.size] - x[limit];
  };
  Problem problem(frame.model);
  problem.require("sway", Frame::sway(Simulation("frame", {"sway"}, run, {.tolerated_failures = 2})),
                  beta_equals(2));
  const Sweep table = sweep(problem, limit, {0, 1, 2});
  CHECK(table[1].status() == Status::not_finite);
  CHECK_THAT(table[1].message(), says("no licence"));
  CHECK_THAT(table[2][frame.size], WithinAbs(11, 1e-4));
  CHECK(table[2].warnings().empty());
}

TEST_CASE("a run that fails while sensitivities are taken is an Error") {
  Frame frame;
  const Unknown factor = frame.model.unknown("factor", {.start = 2, .lower = 0.1});
  bool licensed = true;
  const auto run = [&](const Point& x, Responses& r) {
    if (!licensed) throw RunFailure("no licence");
    r["sway"] = x[frame.live] - x[frame.size] * x[factor];
  };
  Problem problem(frame.model);
  const std::size_t tolerated = GENERATE(0, 100);
  problem.require("sway", Frame::sway(Simulation("frame", {"sway"}, run, {.tolerated_failures = tolerated})),
                  beta_at_least(2));
  problem.minimize([&](const auto& x) { return x[frame.size] + x[factor]; });
  const Solution design = solve(problem);
  // Both unknowns are sqrt(5 + 4 beta).
  CHECK_THAT(design.sensitivity(factor, target_of("sway")), WithinAbs(2 / std::sqrt(13.0), 1e-2));
  licensed = false;
  CHECK_THAT(error_of([&] { return design.sensitivity(factor, target_of("sway")); }), says("no licence"));
}

TEST_CASE("mistakes in a simulation are named") {
  Frame frame;
  const auto idle = [](const Point&, Responses&) {};
  CHECK_THAT(error_of([&] { return Simulation("", {"a"}, idle); }), says("empty name"));
  CHECK_THAT(error_of([&] { return Simulation("s", {}, idle); }), says("at least one response"));
  CHECK_THAT(error_of([&] { return Simulation("s", {"a", "b", "a"}, idle); }),
             says("two responses named 'a'"));
  CHECK_THAT(error_of([&] { return form(frame.model, frame.stress(Simulation("s", {"strain"}, idle))); }),
             says("no response named 'stress'; the simulation has 'strain'"));
}

TEST_CASE("an observer sees each iteration, and can cancel") {
  const Timber beam;
  std::vector<std::string> stages;
  std::vector<std::size_t> evaluations;
  const bool cancel = GENERATE(false, true);
  const auto observer = [&](const Progress& progress) {
    stages.emplace_back(progress.stage);
    evaluations.push_back(progress.evaluations);
    return !(cancel && progress.stage == "design" && progress.iteration == 2);
  };
  const Solution design = solve(beam.problem(true), {.observer = observer});
  CHECK(design.status() == (cancel ? Status::cancelled : Status::ok));
  CHECK(std::ranges::count(stages, "design") == design.iterations());
  CHECK(stages.back() == (cancel ? "design" : "done"));
  CHECK(std::ranges::is_sorted(evaluations));
  CHECK(evaluations.back() == design.evaluations());
}

TEST_CASE("the progress line adds lines to a log, and seldom") {
  const Scratch scratch;
  const detail::File log(std::fopen(scratch.path("log").c_str(), "w"));
  ProgressLine line(log.get(), 3600);
  for (const Progress& progress : {Progress{"design", 1, 20, 0.25},
                                   {"design", 2, 40, 0.01},
                                   {"done", 0, 90, 0},
                                   {"sampling", 0, 1, 0.5}})
    CHECK(line(progress));
  const std::string written = content_of(scratch.path("log"));
  CHECK_THAT(written, says("  design: iteration 1, 20 evaluations, residual 0.25\n") &&
                          says("  done: 90 evaluations\n") && says("  sampling: 1 evaluation, cov 0.5\n"));
  CHECK(std::ranges::count(written, '\n') == 3);
  CHECK(written.find_first_of("\r\033") == std::string::npos);
}

TEST_CASE("the progress line rewrites one line of a terminal") {
  const int master = posix_openpt(O_RDWR | O_NOCTTY);
  REQUIRE((master >= 0 && grantpt(master) == 0 && unlockpt(master) == 0));
  const detail::File terminal(fdopen(open(ptsname(master), O_WRONLY | O_NOCTTY), "w"));
  ProgressLine line(terminal.get(), 0);
  for (const Progress& progress : {Progress{"form", 1, 5, 1}, {"check", 0, 9, NAN}, {"done", 0, 12, 0}})
    line(progress);
  std::string shown;
  for (char letter = 0; letter != '\n' && read(master, &letter, 1) == 1;) shown += letter;
  close(master);
  CHECK_THAT(shown, says("residual 1\033[K\r") && says("check: 9 evaluations\033[K\r") && says("done: 12"));
}

}  // namespace simulation_test
