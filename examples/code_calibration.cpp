// Calibrates the partial factors of a load combination in the style of EN 1990, equations 6.10a and 6.10b.
//
// The code sizes a member so that z R_k / gamma_M = max(gamma_G G_k + psi_0 gamma_Q Q_k, xi gamma_G G_k +
// gamma_Q Q_k). Which factors bring its members nearest to beta = 3.8 over 50 years? The data are
// illustrative.
#include <fstream>
#include <invrel/invrel.hpp>
#include <iostream>
#include <map>
#include <string>
#include <vector>

using namespace invrel;

namespace {

struct Material {
  std::string name;
  Distribution strength;  // over its characteristic value, with the error of the model
  double share;           // of all that is built
};

/// Multiples of 0.05, as codes print their factors. The first is today's.
auto rounded(double today) {
  std::vector<double> values{today};
  for (int k = 18; k <= 40; ++k) values.push_back(k / 20.0);
  return one_of(values);
}

Solution calibrate(bool round) {
  Model model;
  const auto factor = [&](const std::string& name, double today) {
    return round ? model.unknown(name, rounded(today))
                 : model.unknown(name, {.start = today, .lower = 0.9, .upper = 2});
  };
  // Only products of the factors matter, so one of them is fixed.
  const Constant gamma_g = model.constant("gamma_G", 1.35);
  const Unknown gamma_q = factor("gamma_Q", 1.5);
  constexpr double xi = 0.85;
  constexpr double psi_0 = 0.7;

  // Each load is over its characteristic value too.
  const Variable permanent = model.random("G", Normal(1, cov(0.1)));
  const Variable imposed = model.random("Q", MaximumOf(Gumbel(fractile(0.98, 1), cov(0.4)), 50));
  const Variable load_model = model.random("theta_E", Lognormal(1, cov(0.1)));

  const std::vector<Material> materials{{"steel", Lognormal(1.25, cov(0.08)), 0.4},
                                        {"concrete", Lognormal(1.35, cov(0.17)), 0.4},
                                        {"timber", Lognormal(fractile(0.05, 1), cov(0.2)), 0.2}};
  std::map<std::string, Variable> strengths;
  std::map<std::string, Unknown> material_factors;
  for (const auto& [name, strength, share] : materials) {
    strengths.emplace(name, model.random("R " + name, strength));
    material_factors.emplace(name, factor("gamma_M " + name, name == "steel" ? 1.0 : 1.3));
  }

  Problem problem(model);
  for (const auto& [name, strength, share] : materials) {
    const Variable r = strengths.at(name);
    const Unknown gamma_m = material_factors.at(name);
    for (const int percent : {10, 25, 40, 55, 70}) {
      const double a = percent / 100.0;  // Q_k / (G_k + Q_k)
      const auto member = [=](const auto& x) {
        const auto design_load =
            max(x[gamma_g] * (1 - a) + psi_0 * x[gamma_q] * a, xi * x[gamma_g] * (1 - a) + x[gamma_q] * a);
        return x[gamma_m] * design_load * x[r] - x[load_model] * ((1 - a) * x[permanent] + a * x[imposed]);
      };
      const std::string situation = name + ", " + std::to_string(percent) + "% imposed";
      problem.require(situation, member, beta_near(3.8, share / 5));
      problem.require(situation + ", floor", member, beta_at_least(3.5));
    }
  }
  return solve(problem);
}

}  // namespace

int main() {
  const Solution best = calibrate(false);
  const Solution printed = calibrate(true);
  std::cout << printed << "\nRounding raises the mean square miss from " << best.cost() << " to "
            << printed.cost() << ".\n";

  std::ofstream page("code_calibration.html");
  page << to_html("Partial factors for a load combination", best, printed) << std::flush;
  return best.cost() <= printed.cost() && printed.cost() < best.history().front().cost() && page ? 0 : 1;
}
