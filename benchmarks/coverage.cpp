// Prints how often each sampler's 95% interval covers the true pf, on generated limit states.
#include <cmath>
#include <cstdint>
#include <cstdio>

#include <invrel/invrel.hpp>
#include <print>
#include "support/generated_probabilities.hpp"

using namespace invrel;

namespace {

constexpr int cases = 1000;
constexpr double far_off = 4;  // standard errors

struct Column {
  SamplingResult (*sampler)(const Model&, const LimitState&, const Options&);
  bool as_black_box;
  double beta;
  double cov;
};

void print_cell(const testing::ProbabilityFamily& family, const Column& column) {
  int answered = 0;
  int covered = 0;
  int far = 0;
  for (int seed = 0; seed < cases; ++seed) {
    const testing::KnownProbability problem =
        family.make({testing::Draws(seed), column.beta, column.as_black_box});
    const SamplingResult result = column.sampler(
        problem.model, problem.g, {.seed = static_cast<std::uint64_t>(seed), .cov = column.cov});
    if (!result.ok()) continue;
    ++answered;
    covered += problem.covered_by(result);
    far += std::abs(std::log(result.pf() / problem.pf)) > far_off * result.cov();
  }
  std::print(" {:.1f}% / {} / {} |", 100.0 * covered / answered, far, cases - answered);
  std::fflush(stdout);
}

}  // namespace

int main() {
  std::println(
      "\nOf {} cases: ok and covered / off by {:g} standard errors / not ok.\n\n"
      "| Family | `importance_sampling`, formula | black box | `subset_simulation` | `monte_carlo` | "
      "`line_sampling`, black box | `directional_sampling` |\n"
      "|---|--:|--:|--:|--:|--:|--:|",
      cases, far_off);
  for (const testing::ProbabilityFamily& family : testing::probability_families) {
    std::print("| {} |", family.name);
    for (const Column& column :
         {Column{importance_sampling<double>, false, 3.8, 0.05},
          Column{importance_sampling<double>, true, 3.8, 0.05},
          Column{subset_simulation<double>, false, 3.8, 0.1}, Column{monte_carlo<double>, false, 2.5, 0.1},
          Column{line_sampling<double>, true, 3.8, 0.05},
          Column{directional_sampling<double>, false, 2.5, 0.1}})
      print_cell(family, column);
    std::println("");
  }
}
