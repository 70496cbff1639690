// Every kind of analysis on one small black box, for the tests of what must hold for them all.
#pragma once

#include <functional>
#include <invrel/invrel.hpp>
#include <optional>
#include <string>
#include <vector>

namespace testing {

struct Analysis {
  std::string name;
  /// Returns the number of evaluations, and then the answers.
  std::function<std::vector<double>(invrel::Options)> run;
};

/// The black box shows `on_run` all that it reads.
inline std::vector<Analysis> every_analysis(const std::function<void(std::vector<double>)>& on_run) {
  using namespace invrel;
  using Numbers = std::vector<double>;
  struct Rod {
    Model model;
    Unknown size;
    LimitState g;
    Problem problem;
  };
  const auto make = [&](bool from_catalogue) {
    Model model;
    const Unknown size = from_catalogue ? model.unknown("size", one_of({0.8, 0.9, 1.0, 1.1, 1.2, 1.3}))
                                        : model.unknown("size", {.start = 1, .lower = 0.8, .upper = 1.3});
    const Variable d = model.random("d", Normal(size, cov(0.05)));
    std::optional<Unknown> grade;  // so that the catalogue's search has continuous solves to make
    if (from_catalogue) grade = model.unknown("grade", {.start = 100, .lower = 80, .upper = 120});
    const Variable f =
        grade ? model.random("f", Lognormal(*grade, cov(0.1))) : model.random("f", Lognormal(100, cov(0.1)));
    const Variable load = model.random("load", Gumbel(70, cov(0.2)));
    const LimitState g = [=](const Point& x) {
      on_run({x[d], x[f], x[load]});
      return x[f] * x[d] * x[d] - x[load];
    };
    Problem problem(model);
    problem.require("yield", g, from_catalogue ? beta_at_least(2) : beta_equals(2));
    if (grade) problem.minimize([size, grade = *grade](const auto& x) { return x[size] + x[grade] / 200; });
    return Rod{model, size, g, problem};
  };
  const Rod rod = make(false);
  const auto index = [](const auto& result) { return Numbers{double(result.evaluations()), result.beta()}; };
  const auto forward = [&](auto analyse, Verify verify = Verify::probe) {
    return [=](Options options) {
      options.verify = verify;
      options.cov = 0.3;
      return index(analyse(rod.model, rod.g, options));
    };
  };
  const auto inverse = [](const Rod& sized, auto method, Reliability reliability = Reliability::form) {
    return [=](Options options) {
      options.reliability = reliability;
      options.cov = 0.2;
      const Solution design = solve(sized.problem, method, options);
      return Numbers{double(design.evaluations()), design[sized.size], design.mode("yield").beta()};
    };
  };
  const auto least = [=](const Options& options) {
    const PerformanceResult result = performance(rod.model, rod.g, 2, options);
    return Numbers{double(result.evaluations()), result.value()};
  };
  return {{"form", forward(form<double>)},
          {"thorough form", forward(form<double>, Verify::thorough)},
          {"performance", least},
          {"sorm", forward(sorm<double>)},
          {"monte_carlo", forward(monte_carlo<double>)},
          {"importance_sampling", forward(importance_sampling<double>)},
          {"subset_simulation", forward(subset_simulation<double>)},
          {"SingleLoop", inverse(rod, SingleLoop{})},
          {"InverseForm", inverse(rod, InverseForm{})},
          {"HybridBfgs", inverse(rod, HybridBfgs{})},
          {"Decomposition", inverse(rod, Decomposition{})},
          {"NeuralInverse", inverse(rod, NeuralInverse{.samples = 10, .allowance = 0.01})},
          {"DoubleLoop", inverse(rod, DoubleLoop{.designs = 30, .allowance = 0.01})},
          {"a catalogue", inverse(make(true), SingleLoop{})},
          {"a design by SORM", inverse(rod, SingleLoop{}, Reliability::sorm)},
          {"a design by sampling", inverse(rod, SingleLoop{}, Reliability::sampling)}};
}

}  // namespace testing
