// Checks FORM's timber beam by SORM and by sampling, then sizes it again for a true beta of 3.8, and gives
// that design's partial safety factors. Units are kN and m.
#include <cmath>
#include <invrel/invrel.hpp>
#include <iomanip>
#include <iostream>

using namespace invrel;

int main() {
  Model model;
  const Unknown mean_b = model.unknown("mean_b", {.start = 0.125, .lower = 0.10, .upper = 0.15});
  const Unknown mean_h = model.unknown("mean_h", {.start = 0.225, .lower = 0.20, .upper = 0.25});
  const Variable l = model.random("l", Normal(3.5, sd(0.175)));
  const Variable b = model.random("b", Normal(mean_b, cov(0.05)));
  const Variable h = model.random("h", Normal(mean_h, cov(0.05)));
  const Variable e = model.random("E", Lognormal(10e6, sd(1.3e6)));
  const Variable fm = model.random("fm", Lognormal(34e3, sd(8.5e3)));
  const Variable g = model.random("g", Gumbel(1.686, sd(0.169)));
  const Variable q = model.random("q", Gumbel(2.565, sd(0.770)));
  const Variable theta_r = model.random("theta_R", Lognormal(1, sd(0.1)));
  const Variable theta_e = model.random("theta_E", Lognormal(1, sd(0.1)));

  const auto bending = [=](const auto& x) {
    const auto resistance = x[b] * pow(x[h], 2) / 6 * 0.8 * x[fm];
    const auto moment = (x[g] + x[q]) * pow(x[l], 2) / 8;
    return x[theta_r] * resistance - x[theta_e] * moment;
  };
  const auto deflection = [=](const auto& x) {
    const auto stiffness = x[e] * x[b] * pow(x[h], 3) / 12;
    const auto load = 1.8 * x[g] + 1.25 * x[q];  // with creep
    return x[l] / 200 - x[theta_e] * 5 / 384 * load * pow(x[l], 4) / stiffness;
  };
  Problem problem(model);
  problem.require("bending", bending, beta_equals(3.8));
  problem.require("deflection", deflection, beta_equals(1.5));

  const Solution first = solve(problem);
  const Model beam = model.at(first);
  std::cout << std::fixed << std::setprecision(4) << "FORM's design, " << first[mean_b] << " x "
            << first[mean_h] << " m, has in bending\n"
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
       partial_factors(design.mode("bending"), {{fm, 0.05}, {g, 0.5}, {q, 0.98}})) {
    std::cout << "  " << one.name << ": " << one.factor << " on the characteristic value "
              << one.characteristic << '\n';
  }
  // The design's estimate and the check each have their error.
  const double error = std::hypot(check.beta_error(), design.estimate("bending").error);
  return std::abs(check.beta() - 3.8) < 4 * error ? 0 : 1;
}
