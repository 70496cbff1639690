// The cheapest girder of a bridge crane that is reliable enough in four modes, and what its cost depends on.
// The model is in bridge_crane.hpp.
#include "bridge_crane.hpp"

#include <iostream>
#include <print>

using namespace invrel;

int main() {
  const examples::BridgeCrane crane;
  const Solution design = solve(crane.problem());
  std::cout << design;
  if (!design.ok()) return 1;

  std::println("\nThe cost of a unit rise in each datum");
  for (const DesignSensitivity& row : design.sensitivities())
    std::println("  {:24} {:12.5g}", row.name, row.cost);

  const Solution by_paper = solve(crane.problem(), Decomposition{});
  if (!by_paper.ok()) return 1;
  std::println("\nThe paper's method\n  {:>4} {:>9} {:>8} {:>8} {:>9} {:>11}", "", "cost", "flange", "web",
               "buckling", "deflection");
  int number = 0;
  for (const Iteration& step : by_paper.history()) {
    std::println("  {:4} {:9.3f} {:8.4f} {:8.4f} {:9.4f} {:11.4f}", ++number, step.cost(),
                 step.beta("flange"), step.beta("web"), step.beta("buckling"), step.beta("deflection"));
  }
  std::println("It takes {} evaluations, and the default solver {}.", by_paper.evaluations(),
               design.evaluations());
}
