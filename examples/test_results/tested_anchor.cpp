// From a spreadsheet of pull-out tests to the depth of an anchor, and the report. Units are kN and mm.
//
// Run it in the folder of pull_out_tests.csv, which is saved as a German spreadsheet would save it.
#include <cstddef>
#include <fstream>
#include <invrel/invrel.hpp>
#include <iostream>
#include <string>
#include <utility>
#include <vector>

using namespace invrel;

int main() {
  const DataTable sheet = read_table("pull_out_tests.csv");
  const std::vector<double> loads = sheet.column("Load [kN]");
  const std::vector<std::string> endings = sheet.text_column("Ended by");
  std::vector<double> failed;
  std::vector<double> stopped;  // the anchor held more than this
  for (std::size_t k = 0; k < loads.size(); ++k)
    (endings[k] == "bond" ? failed : stopped).push_back(loads[k]);

  // Which family do the tests favour?
  const FitResult lognormal = fit<Lognormal>(failed, {.censored = stopped});
  const FitResult weibull = fit<Weibull>(failed, {.censored = stopped});
  std::cout << lognormal << "\nAIC: lognormal " << lognormal.aic() << ", Weibull " << weibull.aic() << "\n\n";

  // The bond carries in proportion to the depth. The code gives the wind by its 50-year value.
  const auto design_for = [](const Distribution& tested_strength) {
    Model model;
    const Unknown depth = model.unknown("depth", {.start = 100, .lower = 60, .upper = 300});
    const Variable strength = model.random("strength", tested_strength);
    const Variable wind = model.random("wind", MaximumOf(Gumbel(fractile(0.98, 20), cov(0.25)), 50));
    model.describe(depth, "mm", "bonded length");
    model.describe(strength, "kN", "pull-out load at 100 mm");
    model.describe(wind, "kN", "greatest pull in 50 years");
    Problem problem(model);
    problem.require(
        "pull-out", [=](const auto& x) { return x[strength] * x[depth] / 100 - x[wind]; }, beta_equals(3.8));
    const Solution design = solve(problem);
    return std::pair(design, design[depth]);
  };

  // Twelve tests leave the mean and the scatter uncertain, which a fit ignores and the predictive law does
  // not.
  // That law takes no run-outs, so the one counts as a failure, on the safe side.
  const auto [by_fit, fitted_depth] = design_for(lognormal.distribution());
  const auto [design, depth] = design_for(predictive<Lognormal>(loads));
  std::cout << design << "\nThe anchor needs " << depth << " mm; with the fit taken as certain, "
            << fitted_depth << " mm.\n";

  std::ofstream page("tested_anchor.html");
  page << to_html("Bonded anchor from tests", lognormal, design) << std::flush;
  return lognormal.aic() < weibull.aic() && depth > fitted_depth && page ? 0 : 1;
}
