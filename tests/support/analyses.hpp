// Every kind of analysis on one small black box, for the tests of what must hold for them all.
#pragma once

#include <cmath>
#include <functional>
#include <invrel/invrel.hpp>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

namespace testing {

/// How an analysis ended.
struct Ending {
  invrel::Status status;
  std::string said;             ///< The message and the warnings.
  std::vector<double> numbers;  ///< The number of evaluations and then, if it is ok, the answers.
};

struct Analysis {
  std::string name;
  std::function<Ending(invrel::Options)> attempt;

  /// The numbers of an analysis that must succeed.
  [[nodiscard]] std::vector<double> run(const invrel::Options& options) const {
    const Ending ending = attempt(options);
    if (ending.status != invrel::Status::ok) throw std::runtime_error(name + ": " + ending.said);
    return ending.numbers;
  }
};

/// The black box shows `on_run` all that it reads. That may throw RunFailure, of which `tolerated` are.
inline std::vector<Analysis> every_analysis(const std::function<void(std::vector<double>)>& on_run,
                                            std::size_t tolerated = 0) {
  using namespace invrel;
  using Numbers = std::vector<double>;
  struct Rod {
    Model model;
    Unknown size;
    LimitState g;
    LimitState thin;
    Problem problem;
  };
  const auto make = [&](bool from_catalogue, bool verdict = false) {
    Model model;
    const Unknown size = from_catalogue ? model.unknown("size", one_of({0.8, 0.9, 1.0, 1.1, 1.2, 1.3}))
                                        : model.unknown("size", {.start = 1, .lower = 0.8, .upper = 1.3});
    const Variable d = model.random("d", Normal(size, cov(0.05)));
    std::optional<Unknown> grade;  // so that the catalogue's search has continuous solves to make
    if (from_catalogue) grade = model.unknown("grade", {.start = 100, .lower = 80, .upper = 120});
    const Variable f =
        grade ? model.random("f", Lognormal(*grade, cov(0.1))) : model.random("f", Lognormal(100, cov(0.1)));
    const Variable load = model.random("load", Gumbel(70, cov(0.2)));
    const auto run = [=](const Point& x, Responses& r) {
      on_run({x[d], x[f], x[load]});
      const double margin = x[f] * x[d] * x[d] - x[load];
      r["margin"] = verdict ? std::copysign(1, margin) : margin;
    };
    const Simulation solver("rod", {"margin"}, run, {.tolerated_failures = tolerated});
    const LimitState thin = solver.limit_state([=](const Point& x, const Responses&) { return x[d] - 0.95; });
    const LimitState g = solver.limit_state([](const Point&, const Responses& r) { return r["margin"]; });
    Problem problem(model);
    problem.require("yield", g, from_catalogue ? beta_at_least(2) : beta_equals(2));
    if (grade) problem.minimize([size, grade = *grade](const auto& x) { return x[size] + x[grade] / 200; });
    return Rod{model, size, g, thin, problem};
  };
  const Rod rod = make(false);
  const auto ending = [](const auto& result, const auto& answers) {
    Ending end{result.status(), result.message(), {double(result.evaluations())}};
    for (const std::string& warning : result.warnings()) end.said += "\n" + warning;
    for (const double answer : result.ok() ? answers() : Numbers()) end.numbers.push_back(answer);
    return end;
  };
  const auto forward = [&](const auto& analyse, Verify verify = Verify::probe) {
    return [=](Options options) {
      options.verify = verify;
      options.cov = 0.3;
      const auto result = analyse(rod.model, rod.g, options);
      return ending(result, [&] { return Numbers{result.beta()}; });
    };
  };
  const auto inverse = [&](const Rod& sized, const auto& method,
                           Reliability reliability = Reliability::form) {
    return [=](Options options) {
      options.reliability = reliability;
      options.cov = 0.2;
      const Solution design = solve(sized.problem, method, options);
      return ending(design, [&] { return Numbers{design[sized.size], design.estimate("yield").beta}; });
    };
  };
  const auto least = [=](const Options& options) {
    const PerformanceResult result = performance(rod.model, rod.g, 2, options);
    return ending(result, [&] { return Numbers{result.value()}; });
  };
  const auto in_parallel = [=](const Options& options) {
    const FormResult result = form(rod.model, parallel(rod.g, rod.thin), options);
    return ending(result, [&] { return Numbers{result.beta()}; });
  };
  const auto response = [=](const Options& options) {
    const ResponseResult result = propagate(rod.model, rod.g, 300, options);
    return ending(result, [&] { return Numbers{result.mean(), result.quantile(0.1)}; });
  };
  const LimitState inspected = given(rod.g, measured(rod.thin, 0.06, sd(0.02)));
  Rod calibrated = rod;
  calibrated.problem = Problem(rod.model);
  calibrated.problem.require("yield", rod.g, beta_near(2));
  calibrated.problem.require("thin", rod.thin, beta_near(2, 0.1));
  const auto table = [=](const Options& options) {
    const Sweep rows = sweep(rod.problem, target_of("yield"), {1.5, 2, 2.5}, options);
    return ending(rows, [&] { return Numbers{rows[0][rod.size], rows[2][rod.size]}; });
  };
  return {
      {"form", forward(form<double>)},
      {"thorough form", forward(form<double>, Verify::thorough)},
      {"form of a system", in_parallel},
      {"performance", least},
      {"sorm", forward(sorm<double>)},
      {"monte_carlo", forward(monte_carlo<double>)},
      {"importance_sampling", forward(importance_sampling<double>)},
      {"subset_simulation", forward(subset_simulation<double>)},
      {"line_sampling", forward(line_sampling<double>)},
      {"directional_sampling", forward(directional_sampling<double>)},
      {"propagate", response},
      {"form given evidence", forward([=](const Model& model, const LimitState&, const Options& options) {
         return form(model, inspected, options);
       })},
      {"sampling given evidence", forward([=](const Model& model, const LimitState&, const Options& options) {
         return importance_sampling(model, inspected, options);
       })},
      {"a calibration", inverse(calibrated, SingleLoop{})},
      {"kriging", forward([](const Model& model, const LimitState& g, const Options& options) {
         return kriging(model, g, options, {.batch = 2});
       })},
      {"Kriging", inverse(rod, Kriging{.batch = 2})},
      {"SingleLoop", inverse(rod, SingleLoop{})},
      {"InverseForm", inverse(rod, InverseForm{})},
      {"IntermediateBfgs", inverse(rod, IntermediateBfgs{})},
      {"HybridBfgs", inverse(rod, HybridBfgs{})},
      {"Decomposition", inverse(rod, Decomposition{})},
      {"NeuralInverse", inverse(rod, NeuralInverse{.samples = 10, .allowance = 0.01})},
      {"DoubleLoop", inverse(rod, DoubleLoop{.designs = 30, .allowance = 0.01})},
      {"a catalogue", inverse(make(true), SingleLoop{})},
      {"a sweep", table},
      {"a design by SORM", inverse(rod, SingleLoop{}, Reliability::sorm)},
      {"a design by sampling", inverse(rod, SingleLoop{}, Reliability::sampling)},
      {"a design for pass or fail", inverse(make(false, true), SingleLoop{}, Reliability::sampling)}};
}

}  // namespace testing
