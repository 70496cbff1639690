// The lightest ten-bar truss that is reliable enough in tension, compression and sag. The model is in
// truss.hpp.
#include "truss.hpp"

#include <cstdio>
#include <fstream>
#include <iostream>

using namespace invrel;

int main() {
  const examples::Truss truss;
  const Solution design = solve(truss.problem());
  if (!design.ok()) {
    std::cout << design;
    return 1;
  }
  std::printf("The truss weighs %.1f lb, after %zu runs of the solver.\n\n", design.cost(),
              design.evaluations());
  for (const examples::Truss::Bar& bar : truss.bars)
    std::printf("  %-7s %7.3f in2\n", bar.name.c_str(), design[bar.mean_area]);

  std::printf("\nWhat holds it there\n");
  for (const ActiveConstraint& active : design.active()) std::printf("  %s\n", active.name.c_str());

  // A mode far beyond its target was only bounded. Its exact index takes further runs.
  const FormResult far = design.mode("bar 4 in compression");
  std::printf("\nBar 4 has beta = %.2f in compression.\n", far.beta());
  std::ofstream("truss.html") << to_html(design);
}
