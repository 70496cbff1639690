// Prints the tables of iterations and sensitivities of Examples 1 to 4 of Minguez, Castillo and Hadi, and
// what the method says where there are many solutions, or none.
#include <print>
#include <string>
#include <vector>

#include "decomposition_examples.hpp"

using namespace invrel;
using examples::TabledProblem;

namespace {

void print_header(const char* first, const std::vector<std::string>& names, const std::string& prefix) {
  std::print("{}", first);
  for (const std::string& name : names) std::print(" {:>11}", prefix + name);
}

std::vector<std::string> unknown_names(const Model& model) {
  std::vector<std::string> names;
  for (const Unknown& unknown : model.unknowns()) names.push_back(model.name(unknown));
  return names;
}

void print_iterations(const TabledProblem& example, const Solution& design) {
  print_header("  iteration     ", unknown_names(example.model), "");
  print_header("", example.modes, "beta ");
  int number = 0;
  for (const Iteration& step : design.history()) {
    std::print("\n  {:<14}", ++number);
    for (const Unknown& unknown : example.model.unknowns()) std::print(" {:11.5f}", step[unknown]);
    for (const std::string& mode : example.modes) std::print(" {:11.5f}", step.beta(mode));
  }
  std::println("");
}

void print_sensitivities(const TabledProblem& example, const Solution& design) {
  print_header("\n  derivative by ", example.modes, "beta ");
  for (const auto& [name, datum] : example.parameters) {
    std::print("\n  {:14}", name);
    for (const std::string& mode : example.modes)
      std::print(" {:11.5f}", design.mode(mode).sensitivity(datum));
  }
  print_header("\n\n  derivative by ", unknown_names(example.model), "");
  for (const std::string& mode : example.modes) {
    std::print("\n  target of {:4}", mode);
    for (const Unknown& unknown : example.model.unknowns())
      std::print(" {:11.5f}", design.sensitivity(unknown, target_of(mode)));
  }
  std::println("");
}

/// Returns whether it was solved.
bool show(const char* title, const TabledProblem& example) {
  const Solution design = solve(example.problem, Decomposition{});
  std::println("\n{}: {}", title, design.message());
  if (!design.ok()) return false;
  print_iterations(example, design);
  if (design.unique()) {
    print_sensitivities(example, design);
  } else {
    std::print("  {:14}", "free direction");
    for (const double element : design.null_space().col(0)) std::print(" {:11.5f}", element);
    std::println("");
  }
  return true;
}

}  // namespace

int main() {
  using namespace examples::minguez;
  const bool as_expected = show("Example 1, case 1 (Table 1)", example_1_case_1()) &&
                           show("Example 1, case 2 (Table 2)", example_1_case_2()) &&
                           show("Example 2, case 1 (Tables 4 and 5)", example_2_case_1()) &&
                           show("Example 2, case 2", example_2_case_2()) &&
                           show("Example 2, case 3 (Tables 8 and 9)", example_2_case_3()) &&
                           show("Example 2, case 4 (Tables 10 and 11)", example_2_case_4()) &&
                           show("Example 3 (Table 12)", example_3()) &&
                           show("Example 4 (Tables 13 and 14)", example_4()) &&
                           !show("Example 2 with eta2 = 2", example_2_without_solution()) &&
                           !show("Example 1 with a target of 3", example_1_case_1(3));
  return as_expected ? 0 : 1;
}
