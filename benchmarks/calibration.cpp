// The time for a calibration should grow in proportion to its design situations.
#include <string>

#include <invrel/invrel.hpp>
#include "harness.hpp"

using namespace bench;
using namespace invrel;

namespace {

/// Two partial factors, for members whose share of variable load runs from 5% to 90%.
auto situations(int size) {
  Model model;
  const Unknown material = model.unknown("gamma_M", {.start = 1.2});
  const Unknown variable = model.unknown("gamma_Q", {.start = 1.5});
  const Variable r = model.random("R", Lognormal(fractile(0.05, 1), cov(0.15)));
  const Variable g = model.random("G", Normal(1, cov(0.1)));
  const Variable q = model.random("Q", Gumbel(fractile(0.98, 1), cov(0.3)));
  Problem problem(model);
  for (int k = 0; k < size; ++k) {
    const double a = 0.05 + 0.85 * (k + 0.5) / size;
    const auto member = [=](const auto& x) {
      return x[material] * (1.35 * (1 - a) + x[variable] * a) * x[r] - (1 - a) * x[g] - a * x[q];
    };
    problem.require(std::to_string(k), member, beta_near(4.7, 1.0 / size));
  }
  return [=] {
    const Solution factors = solve(problem);
    return Answer{factors[material], factors[variable]};
  };
}

const Declare sizes[] = {
    Workload{"calibration/50", [] { return situations(50); }},
    Workload{.name = "calibration/500", .prepare = [] { return situations(500); }, .repetitions = 20},
    Row{.place = 36,
        .title = "A calibration of 500 design situations; 50",
        .ours = "calibration/500",
        .beside = "calibration/50",
        .tolerance = 1e-3},
};

}  // namespace
