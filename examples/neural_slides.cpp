// The two examples of Lehky and Novak's slides, which are also two of the decomposition paper's.
#include <invrel/invrel.hpp>
#include <print>
#include <vector>

#include "decomposition_examples.hpp"

using namespace invrel;

namespace {

void show(const char* title, const Model& model, const Solution& design, const std::vector<double>& printed) {
  std::println("{}: {} designs, the last in round {:.0f}", title, design.iterations(),
               design.history().back().extra("round"));
  for (std::size_t j = 0; j < printed.size(); ++j) {
    const Unknown unknown = model.unknowns()[j];
    std::println("  {:7} {:.5f}, printed as {:g}", model.name(unknown), design[unknown], printed[j]);
  }
}

}  // namespace

int main() {
  const examples::TabledProblem first = examples::minguez::example_1_case_2();
  const NeuralInverse one{.distributions = {{first.model.unknowns()[0], Uniform(0.2, 0.4)}}};
  show("Example 1", first.model, solve(first.problem, one), {0.37245});

  // The root for eta3 lies outside the range that is sampled first.
  const examples::TabledProblem second = examples::minguez::example_2_case_3();
  const std::vector<Unknown> unknowns = second.model.unknowns();
  const NeuralInverse three{.distributions = {{unknowns[0], Uniform(2, 3)},
                                              {unknowns[1], Uniform(1, 2)},
                                              {unknowns[2], Uniform(0.5, 1.5)}}};
  show("Example 2", second.model, solve(second.problem, three), {2.1950, 2.0779, 0.7688});
}
