// A span table: the timber beam's section for each span, and what the sweep saves over separate solves.
// Units are kN and m.
#include <chrono>
#include <cstddef>
#include <fstream>
#include <invrel/invrel.hpp>
#include <iostream>
#include <vector>

using namespace invrel;

int main() {
  Model model;
  const Unknown mean_b = model.unknown("mean_b", {.start = 0.125, .lower = 0.05, .upper = 0.30});
  const Unknown mean_h = model.unknown("mean_h", {.start = 0.225, .lower = 0.10, .upper = 0.60});
  const Constant span = model.constant("span", 3.5);
  const Variable l = model.random("l", Normal(span, cov(0.05)));
  const Variable b = model.random("b", Normal(mean_b, cov(0.05)));
  const Variable h = model.random("h", Normal(mean_h, cov(0.05)));
  const Variable e = model.random("E", Lognormal(10e6, sd(1.3e6)));
  const Variable fm = model.random("fm", Lognormal(34e3, sd(8.5e3)));
  const Variable g = model.random("g", Gumbel(1.686, sd(0.169)));
  const Variable q = model.random("q", Gumbel(2.565, sd(0.770)));
  const Variable theta_r = model.random("theta_R", Lognormal(1, sd(0.1)));
  const Variable theta_e = model.random("theta_E", Lognormal(1, sd(0.1)));
  model.describe(span, "m");
  model.describe(mean_b, "m");
  model.describe(mean_h, "m");

  const auto bending = [=](const auto& x) {
    return x[theta_r] * x[b] * pow(x[h], 2) / 6 * 0.8 * x[fm] - x[theta_e] * (x[g] + x[q]) * pow(x[l], 2) / 8;
  };
  const auto deflection = [=](const auto& x) {
    const auto stiffness = x[e] * x[b] * pow(x[h], 3) / 12;
    return x[l] / 200 - x[theta_e] * 5 / 384 * (1.8 * x[g] + 1.25 * x[q]) * pow(x[l], 4) / stiffness;
  };
  // The least timber that is safe and stiff enough, and at most twice as deep as it is wide.
  const auto lightest = [&](const Model& beam) {
    Problem problem(beam);
    problem.require("bending", bending, beta_at_least(3.8));
    problem.require("deflection", deflection, beta_at_least(1.5));
    problem.constrain("slenderness", [=](const auto& x) { return 2 * x[mean_b] - x[mean_h]; });
    problem.minimize([=](const auto& x) { return x[mean_b] * x[mean_h]; });
    return problem;
  };

  std::vector<double> spans;
  for (int quarters = 8; quarters <= 28; ++quarters) spans.push_back(quarters / 4.0);

  using Clock = std::chrono::steady_clock;
  const Clock::time_point begin = Clock::now();
  std::size_t cold_evaluations = 0;
  for (const double value : spans)
    cold_evaluations += solve(lightest(model.at({{span, value}}))).evaluations();
  const Clock::time_point middle = Clock::now();
  const Sweep table = sweep(lightest(model), span, spans);
  const Clock::time_point end = Clock::now();

  const auto report = [&](const char* how, std::size_t evaluations, Clock::duration time) {
    std::cout << how << evaluations / spans.size() << " evaluations and "
              << time / std::chrono::microseconds(1) / spans.size() << " us a row\n";
  };
  std::cout << table << '\n';
  report("separate solves: ", cold_evaluations, middle - begin);
  report("the sweep:       ", table.evaluations(), end - middle);
  std::ofstream csv("span_table.csv");
  csv << to_csv(table) << std::flush;
  std::cout << (csv ? "Wrote" : "Could not write") << " span_table.csv in the working directory.\n";
  return table.ok() && csv ? 0 : 1;
}
