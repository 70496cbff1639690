// Prints how often each method calls the limit states of the papers' problems, the check of its answer
// included. Every method has its default settings.
#include <optional>
#include <print>
#include <string>
#include <vector>

#include <invrel/invrel.hpp>
#include "../examples/bfgs_cases.hpp"
#include "../examples/bridge_crane.hpp"
#include "../examples/decomposition_examples.hpp"
#include "support/timber.hpp"

using namespace invrel;

namespace {

struct Case {
  std::string name;
  Problem differentiated;
  std::optional<Problem> as_black_boxes{};
};

std::vector<Case> cases() {
  using namespace examples::minguez;
  std::vector<Case> all = {
      {"Timber beam", testing::Timber().problem(), testing::Timber().problem(true)},
      {"Bridge crane", examples::BridgeCrane().problem(), examples::BridgeCrane().problem(true)},
      {"Example 1, case 1", example_1_case_1().problem},
      {"Example 1, case 2", example_1_case_2().problem},
      {"Example 2, case 1", example_2_case_1().problem},
      {"Example 2, case 2", example_2_case_2().problem},
      {"Example 2, case 3", example_2_case_3().problem},
      {"Example 2, case 4", example_2_case_4().problem},
      {"Example 3", example_3().problem},
      {"Example 4", example_4().problem}};
  for (const examples::BfgsCase& c : examples::bfgs_cases()) {
    if (c.root) all.push_back({"Problem " + c.name, c.problem(), c.problem(true)});
  }
  return all;
}

template <InverseMethod Method>
std::string count(const Problem& problem) {
  const Solution design = solve(problem, Method{});
  return design.ok() ? std::to_string(design.evaluations()) : "fails";
}

template <InverseMethod Method>
void print_cell(const Case& c) {
  std::string cell;
  try {
    cell = count<Method>(c.differentiated);
  } catch (const Error&) {  // the method refuses this kind of problem
    cell = "-";
  }
  if (cell != "-" && c.as_black_boxes) cell += " / " + count<Method>(*c.as_black_boxes);
  std::print(" {} |", cell);
}

}  // namespace

int main() {
  std::println(
      "\nEvaluations with automatic derivatives / as black boxes; - is outside the method's scope.\n\n"
      "| Problem | SingleLoop | Decomposition | InverseForm | IntermediateBfgs | HybridBfgs | NeuralInverse "
      "| DoubleLoop |\n|---|--:|--:|--:|--:|--:|--:|--:|");
  for (const Case& c : cases()) {
    std::print("| {} |", c.name);
    print_cell<SingleLoop>(c);
    print_cell<Decomposition>(c);
    print_cell<InverseForm>(c);
    print_cell<IntermediateBfgs>(c);
    print_cell<HybridBfgs>(c);
    print_cell<NeuralInverse>(c);
    print_cell<DoubleLoop>(c);
    std::println("");
  }
}
