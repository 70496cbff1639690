// Prints how often kriging's 95% interval covers the true beta on generated problems, and the runs that it
// takes.
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <print>
#include <vector>

#include <invrel/invrel.hpp>
#include "support/generated_responses.hpp"
#include "support/timber.hpp"

using namespace invrel;

namespace {

constexpr int cases = 50;

struct Tally {
  std::vector<std::size_t> runs;  ///< Of the answers that are ok.
  int indices = 0;
  int covered = 0;
  double worst = 0;

  void add(double beta, double error, double truth) {
    ++indices;
    covered += std::abs(beta - truth) <= 1.96 * error;
    worst = std::max(worst, std::abs(beta - truth));
  }
  void print(const char* name) {
    std::ranges::sort(runs);
    std::println("| {} | {} | {:.0f}% | {:.3f} | {} |", name, runs.size(), 100.0 * covered / indices, worst,
                 runs.empty() ? 0 : runs[runs.size() / 2]);
    std::fflush(stdout);
  }
};

void print_family(const testing::ProbabilityFamily& family) {
  Tally tally;
  for (int seed = 1000; seed < 1000 + cases; ++seed) {
    const testing::KnownProbability problem = family.make({testing::Draws(seed), 3, true});
    const SamplingResult result =
        kriging(problem.model, problem.g, {.seed = static_cast<std::uint64_t>(seed)});
    if (!result.ok()) continue;
    tally.runs.push_back(result.evaluations());
    tally.add(result.beta(), result.beta_error(), testing::index_of(problem.pf));
  }
  tally.print(family.name);
}

void print_designs() {
  Tally tally;
  Tally slack;
  double dearest = 0;
  for (int seed = 1000; seed < 1000 + cases; ++seed) {
    const testing::RandomBeam beam{testing::Draws(seed)};
    const Solution design =
        solve(beam.problem(beam.black_boxes), Kriging{}, {.seed = static_cast<std::uint64_t>(seed)});
    if (!design.ok()) continue;
    tally.runs.push_back(design.evaluations());
    for (std::size_t k = 0; k < beam.names.size(); ++k) {
      const auto binds = [&](const ActiveConstraint& active) { return active.name == beam.names[k]; };
      const auto estimate = design.estimate(beam.names[k]);
      (std::ranges::any_of(design.active(), binds) ? tally : slack)
          .add(estimate.beta, estimate.error, beam.true_beta(design, k));
    }
    dearest = std::max(
        dearest,
        design.cost() / solve(beam.problem(beam.formulas), {.reliability = Reliability::sampling}).cost());
  }
  tally.print("The lightest beam for two modes, by `Kriging`: the modes that bind");
  std::println("\nOf their {} modes with slack, {} are covered, and the worst is off by {:.3f}.",
               slack.indices, slack.covered, slack.worst);
  std::println("\nThe dearest of those designs costs {:.2f}% more than that by sampling.",
               100 * (dearest - 1));
}

}  // namespace

int main() {
  const Problem timber = testing::Timber().problem(true);
  std::println("\nThe timber beam as black boxes takes {} runs by Kriging, and {} by Reliability::sampling.",
               solve(timber, Kriging{}).evaluations(),
               solve(timber, {.reliability = Reliability::sampling}).evaluations());
  std::println(
      "\n| Family | `ok`, of {} | Covered | Worst error in beta | Median runs |\n|---|--:|--:|--:|--:|",
      cases);
  for (const testing::ProbabilityFamily& family : testing::response_families) print_family(family);
  print_designs();
}
