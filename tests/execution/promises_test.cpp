// What must hold for every kind of analysis, however many others it is made of.
#include <algorithm>
#include <limits>
#include <set>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "support/analyses.hpp"
#include "support/support.hpp"

namespace promises_test {

using namespace invrel;
using namespace testing;

TEST_CASE("no kind of analysis evaluates a point twice") {
  std::vector<std::vector<double>> runs;
  for (const Analysis& analysis : every_analysis([&](const std::vector<double>& x) { runs.push_back(x); })) {
    CAPTURE(analysis.name);
    runs.clear();
    static_cast<void>(analysis.run({}));
    CHECK(std::set(runs.begin(), runs.end()).size() == runs.size());
  }
}

TEST_CASE("no method repeats a run for another design, when the solver does not read the unknown") {
  Model model;
  const Unknown limit = model.unknown("limit", {.start = 2, .lower = 1, .upper = 4});
  const Variable load = model.random("load", Gumbel(1, cov(0.2)));
  const Variable stiffness = model.random("stiffness", Lognormal(1, cov(0.1)));
  std::vector<std::pair<double, double>> runs;
  const Simulation beam("beam", {"sag"}, [&](const Point& x, Responses& r) {
    runs.emplace_back(x[load], x[stiffness]);
    r["sag"] = x[load] / x[stiffness];
  });
  Problem problem(model);
  problem.require("sag",
                  beam.limit_state([=](const Point& x, const Responses& r) { return x[limit] - r["sag"]; }),
                  beta_equals(2));
  const auto check = [&](const auto& method, const Options& options) {
    runs.clear();
    const Solution design = solve(problem, method, options);
    CAPTURE(design.message());
    CHECK(design.ok());
    CHECK(design.evaluations() == runs.size());
    CHECK(std::set(runs.begin(), runs.end()).size() == runs.size());
  };
  check(SingleLoop{}, {});
  check(DoubleLoop{.designs = 30, .allowance = 0.01}, {});
  check(NeuralInverse{.samples = 10, .allowance = 0.01}, {});
  check(SingleLoop{}, {.reliability = Reliability::sampling, .cov = 0.2});
}

TEST_CASE("every kind of analysis keeps its budget, and counts each run") {
  std::size_t runs = 0;
  for (const Analysis& analysis : every_analysis([&](const std::vector<double>&) { ++runs; })) {
    const auto needed = static_cast<std::size_t>(analysis.run({}).front());
    for (const std::size_t budget : {std::size_t(3), needed / 3, needed - 1}) {
      CAPTURE(analysis.name, needed, budget);
      runs = 0;
      const Ending ending = analysis.attempt({.max_evaluations = budget});
      CHECK(runs <= budget);
      CHECK(ending.numbers.front() == runs);
      // A sampler fits its plan to the budget, and may succeed within it.
      CHECK((ending.status == Status::evaluation_limit || (ending.status == Status::ok && budget > 3)));
    }
  }
}

TEST_CASE("every kind of analysis tells of a failed run, and ends at one more than is tolerated") {
  std::size_t runs = 0;
  std::size_t first_failure = 0;
  std::size_t failures = 0;
  const auto on_run = [&](const std::vector<double>&) {
    ++runs;
    if (runs >= first_failure && runs - first_failure < failures) throw RunFailure("the node went down");
  };
  for (const Analysis& analysis : every_analysis(on_run, 2)) {
    failures = 0;
    const auto needed = static_cast<std::size_t>(analysis.run({}).front());
    for (const std::size_t first : {needed / 4, needed / 2}) {
      CAPTURE(analysis.name, needed, first);
      const auto attempt = [&](std::size_t count) {
        runs = 0;
        first_failure = first;
        failures = count;
        return analysis.attempt({});
      };
      // A system's look for further sides is a probe, whose failure does not count.
      if (analysis.name != "form of a system" || first == needed / 4)
        CHECK_THAT(attempt(1).said,
                   says("a run failed: 'rod': the node went down") && !says("tolerated_failures"));
      const Ending ending = attempt(~std::size_t(0));
      CHECK(ending.status == Status::not_finite);
      CHECK_THAT(ending.said, says("tolerated_failures") && says("the node went down"));
      CHECK(ending.numbers.front() >= runs);
    }
  }
}

TEST_CASE("an observer sees one count of evaluations and one end, and can cancel at any point") {
  for (const Analysis& analysis : every_analysis([](const std::vector<double>&) {})) {
    CAPTURE(analysis.name);
    std::vector<std::size_t> counts;
    std::size_t ends = 0;
    std::size_t cancel_at = 0;
    const auto observer = [&](const Progress& progress) {
      counts.push_back(progress.evaluations);
      ends += progress.stage == "done";
      return counts.size() != cancel_at;
    };
    const std::vector<double> numbers = analysis.run({.observer = observer});
    CHECK(std::ranges::is_sorted(counts));
    CHECK(counts.back() == numbers.front());
    CHECK(ends == 1);
    for (const std::size_t at : {std::size_t(1), counts.size() / 2, counts.size() - 1}) {
      counts.clear();
      cancel_at = at;
      CHECK(analysis.attempt({.observer = observer}).status == Status::cancelled);
      CHECK(counts.size() == at);
    }
  }
}

TEST_CASE("with extreme options, every kind of analysis ends with a status or an Error") {
  constexpr int most = std::numeric_limits<int>::max();
  for (const Analysis& analysis : every_analysis([](const std::vector<double>&) {})) {
    CAPTURE(analysis.name);
    CHECK(analysis.attempt({.max_iterations = most}).status == Status::ok);
    CHECK_NOTHROW(analysis.attempt({.max_evaluations = 20'000, .max_iterations = 1}));
    CHECK_NOTHROW(analysis.attempt({.tolerance = 1e-14, .max_evaluations = 2'000}));
    CHECK_THROWS_AS(analysis.attempt({.tolerance = -1}), Error);
    CHECK_THROWS_AS(analysis.attempt({.threads = most}), Error);
  }
}

TEST_CASE("an exception from a limit state reaches the caller of every kind of analysis as it was") {
  int runs = 0;
  const auto on_run = [&](const std::vector<double>&) {
    if (++runs == 8) throw std::domain_error("mine");
  };
  for (const Analysis& analysis : every_analysis(on_run)) {
    CAPTURE(analysis.name);
    runs = 0;
    CHECK_THROWS_AS(analysis.attempt({}), std::domain_error);
  }
}

}  // namespace promises_test
