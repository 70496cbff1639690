// Checks FORM's timber beam by SORM and by sampling, then sizes it again for a true beta of 3.8, and gives
// that design's partial safety factors. Units are kN and m.
#include <cmath>
#include <invrel/invrel.hpp>
#include <iomanip>
#include <iostream>

#include "timber.hpp"

using namespace invrel;

int main() {
  const examples::Timber timber;
  const Model& model = timber.model;
  const LimitState bending = timber.bending();
  const Problem problem = timber.problem();

  const Solution first = solve(problem);
  const Model beam = model.at(first);
  std::cout << std::fixed << std::setprecision(4) << "FORM's design, " << first[timber.mean_b] << " x "
            << first[timber.mean_h] << " m, has in bending\n"
            << "  beta = " << form(beam, bending).beta() << " by FORM\n"
            << "  beta = " << sorm(beam, bending).beta() << " by SORM\n";
  const auto show = [](const char* method, const SamplingResult& result) {
    std::cout << "  beta = " << result.beta() << " +- " << result.beta_error() << " by " << method
              << ", from " << result.evaluations() << " evaluations\n";
  };
  show("importance sampling", importance_sampling(beam, bending, {.cov = 0.01}));
  show("subset simulation", subset_simulation(beam, bending));
  show("Monte Carlo", monte_carlo(beam, bending, {.cov = 0.2}));

  const Solution design = solve(problem, {.reliability = Reliability::sampling});
  std::cout << '\n' << design << "\nSampled afresh, with another seed, it has in bending\n";
  const SamplingResult check = importance_sampling(model.at(design), bending, {.seed = 2, .cov = 0.01});
  show("importance sampling", check);

  std::cout << std::setprecision(2) << "\nOver 50 years beta is 3.80; over one, "
            << beta_for_period(3.8, 50, 1) << ".\nPartial factors in bending:\n";
  for (const PartialFactor& one :
       partial_factors(design.mode("bending"), {{timber.fm, 0.05}, {timber.g, 0.5}, {timber.q, 0.98}})) {
    std::cout << "  " << one.name << ": " << one.factor << " on the characteristic value "
              << one.characteristic << '\n';
  }
  // The design's estimate and the check each have their error.
  const double error = std::hypot(check.beta_error(), design.estimate("bending").error);
  return std::abs(check.beta() - 3.8) < 4 * error ? 0 : 1;
}
