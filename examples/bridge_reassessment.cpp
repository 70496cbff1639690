// Reassesses a corroding steel hanger of a bridge that has stood for 45 years. How safe is it, how many more
// years may it stay, and which proof load would give it 20? Units are kN, mm and years; the data are
// illustrative.
#include <cmath>
#include <fstream>
#include <invrel/invrel.hpp>
#include <iostream>

using namespace invrel;

int main() {
  constexpr double age = 45;
  constexpr double target = 3.8;  // over the rest of its life

  Model model;
  const Unknown life = model.unknown("life", {.start = 20, .lower = 0.1, .upper = 100});
  const Unknown proof = model.unknown("proof load", {.start = 500, .lower = 0, .upper = 1000});
  const Variable fy = model.random("fy", Lognormal(0.28, cov(0.08)));
  const Variable rate = model.random("rate", Lognormal(0.06, cov(0.5)));
  const Variable dead = model.random("dead", Normal(450, cov(0.06)));
  const Gumbel yearly_traffic(300, cov(0.08));
  const Variable past = model.random("past traffic", MaximumOf(yearly_traffic, age));
  const Variable future = model.random("future traffic", MaximumOf(yearly_traffic, life));
  model.describe(life, "years", "remaining service");
  model.describe(proof, "kN", "on top of the dead load");
  model.describe(fy, "kN/mm2", "yield strength");
  model.describe(rate, "mm/year", "loss of thickness");
  model.describe(dead, "kN", "dead load");
  model.describe(past, "kN", "greatest so far");
  model.describe(future, "kN", "greatest in the remaining life");

  // A plate of 200 by 25 mm. The worst future traffic is taken to meet it at its thinnest, and the worst past
  // traffic at its thickest, which both err on the safe side.
  const auto thickness = [=](const auto& x, const auto& t) { return 25 - x[rate] * t; };
  const auto spare = [=](const auto& x, const auto& t) { return 200 * thickness(x, t) * x[fy] - x[dead]; };
  const auto yields = [=](const auto& x) { return spare(x, age + x[life]) - x[future]; };

  // 1. By the drawings alone.
  const ResponseResult left =
      propagate(model, [=](const auto& x) { return thickness(x, age + x[life]); }, 20'000);
  std::cout << "For 20 more years, beta = " << form(model, yields).beta() << "; 5% of such plates end below "
            << left.quantile(0.05) << " mm.\n";

  // 2. It has carried all traffic so far, and an ultrasonic gauge reads 21.5 mm.
  const auto service = survived([=](const auto& x) { return spare(x, 0) - x[past]; });
  const auto gauge = measured([=](const auto& x) { return thickness(x, age); }, 21.5, sd(0.3));
  const LimitState inspected = given(yields, service, gauge);
  const FormResult today = form(model, inspected);
  const SamplingResult check = importance_sampling(model, inspected, {.cov = 0.02});
  std::cout << "Given its service and the reading, beta = " << today.beta() << "; by sampling, "
            << check.beta() << ".\n";

  // FORM is a little hopeful here, so the decisions rest on the true pf.
  const Options by_sampling{.reliability = Reliability::sampling, .cov = 0.03};

  // 3. How long does it keep its target as it stands?
  Problem how_long(model);
  how_long.require("yield", inspected, beta_equals(target));
  how_long.constrain_equal("no test", [=](const auto& x) { return x[proof]; });
  const Solution years = solve(how_long, by_sampling);
  std::cout << "It keeps beta = " << target << " for " << years[life] << " more years.\n";

  // 4. Which load must it survive today, to keep its target for 20 years?
  Problem which_load(model);
  const auto load_test = survived([=](const auto& x) { return spare(x, age) - x[proof]; });
  which_load.require("yield", given(inspected, load_test), beta_equals(target));
  which_load.constrain_equal("20 years", [=](const auto& x) { return x[life] - 20; });
  const Solution tested = solve(which_load, by_sampling);
  std::cout << "It keeps that for 20 years if it survives " << tested[proof] << " kN.\n\n" << tested;

  std::ofstream page("bridge_reassessment.html");
  page << to_html("Corroding hanger", left, today, years, tested) << std::flush;
  const double again = importance_sampling(model.at(tested), given(inspected, load_test), {.seed = 2}).beta();
  return today.beta() > check.beta() && std::abs(again - target) < 0.05 && page ? 0 : 1;
}
