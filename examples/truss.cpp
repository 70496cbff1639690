// The lightest ten-bar truss that is reliable enough in tension, compression and sag. The model is in
// truss.hpp.
#include "truss.hpp"

#include <fstream>
#include <iostream>
#include <print>

using namespace invrel;

int main() {
  const examples::Truss truss;
  const Solution design = solve(truss.problem());
  if (!design.ok()) {
    std::cout << design;
    return 1;
  }
  std::println("The truss weighs {:.1f} lb, after {} runs of the solver.\n", design.cost(),
               design.evaluations());
  for (const examples::Truss::Bar& bar : truss.bars)
    std::println("  {:7} {:7.3f} in2", bar.name, design[bar.mean_area]);

  std::println("\nWhat holds it there");
  for (const ActiveConstraint& active : design.active()) std::println("  {}", active.name);

  // A mode far beyond its target was only bounded. Its exact index takes further runs.
  const FormResult far = design.mode("bar 4 in compression");
  std::println("\nBar 4 has beta = {:.2f} in compression.", far.beta());
  std::ofstream("truss.html") << to_html(design);
}
