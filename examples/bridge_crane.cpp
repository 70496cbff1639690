// The cheapest girder of a bridge crane that is reliable enough in four modes, and what its cost depends on.
// The model is in bridge_crane.hpp.
#include "bridge_crane.hpp"

#include <cstdio>
#include <iostream>

using namespace invrel;

int main() {
  const examples::BridgeCrane crane;
  const Solution design = solve(crane.problem());
  std::cout << design;
  if (!design.ok()) return 1;

  std::printf("\nThe cost of a unit rise in each datum\n");
  for (const DesignSensitivity& row : design.sensitivities())
    std::printf("  %-24s %12.5g\n", row.name.c_str(), row.cost);

  const Solution by_paper = solve(crane.problem(), Decomposition{});
  if (!by_paper.ok()) return 1;
  std::printf("\nThe paper's method\n  %4s %9s %8s %8s %9s %11s\n", "", "cost", "flange", "web", "buckling",
              "deflection");
  int number = 0;
  for (const Iteration& step : by_paper.history()) {
    std::printf("  %4d %9.3f %8.4f %8.4f %9.4f %11.4f\n", ++number, step.cost(), step.beta("flange"),
                step.beta("web"), step.beta("buckling"), step.beta("deflection"));
  }
  std::printf("It takes %zu evaluations, and the default solver %zu.\n", by_paper.evaluations(),
              design.evaluations());
}
