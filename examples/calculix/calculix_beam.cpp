// Sizes a steel bar for stress and deflection through CalculiX, and checks the answer against beam theory.
// The bar is simply supported, with a load P at each third point; units are N and mm.
//
// Run it in the folder of beam.inp. It keeps a journal there, so it can be killed and started again.
#include <cmath>
#include <invrel/execution/external_program.hpp>
#include <invrel/invrel.hpp>
#include <iostream>
#include <string_view>

using namespace invrel;

int main(int argc, char** argv) try {
  constexpr double span = 3000;  // as meshed in beam.inp
  Model model;
  const Unknown mean_b = model.unknown("mean_b", {.start = 40, .lower = 15, .upper = 80});
  const Unknown mean_h = model.unknown("mean_h", {.start = 100, .lower = 60, .upper = 200});
  const Variable b = model.random("b", Normal(mean_b, cov(0.02)));
  const Variable h = model.random("h", Normal(mean_h, cov(0.02)));
  const Variable e = model.random("E", Lognormal(210e3, cov(0.04)));
  const Variable p = model.random("P", Gumbel(10e3, cov(0.2)));
  const Variable fy = model.random("fy", Lognormal(300, cov(0.07)));  // not in beam.inp, so it costs no run

  const auto problem_of = [&](const LimitState& stress, const LimitState& deflection) {
    Problem problem(model);
    problem.require("stress", stress, beta_equals(3.8));
    problem.require("deflection", deflection, beta_equals(1.5));
    return problem;
  };

  const auto read = [](const ProgramOutput& output, Responses& r) {
    // A record of the .frd file is -1, the node, and its three displacements. Node 7 is at midspan.
    r["deflection"] = output.file("beam.frd").after("DISP").after("-1         7").number(2);
    // The first Gauss point lies 1 / sqrt(3) of the way from the axis to the surface.
    r["stress"] = std::sqrt(3.0) * std::abs(output.file("beam.dat").after("stresses").down().number(2));
  };
  const Simulation ccx = external_program(model, {.name = "beam",
                                                  .command = {"ccx", "beam"},
                                                  .templates = {"beam.inp"},
                                                  .responses = {"stress", "deflection"},
                                                  .read = read,
                                                  .time_limit = 60,
                                                  .environment = {{"OMP_NUM_THREADS", "1"}}});
  const Journal journal("beam.journal");
  const Options options{.threads = 2, .observer = ProgressLine(), .journal = journal};
  const Problem problem = problem_of(
      ccx.limit_state([=](const Point& x, const Responses& r) { return x[fy] - r["stress"]; }),
      ccx.limit_state([=](const Point&, const Responses& r) { return span / 200 - r["deflection"]; }));
  const Solution design = solve(problem, options);
  std::cout << design;

  const auto stress = [=](const auto& x) { return x[fy] - x[p] * span / 3 / (x[b] * pow(x[h], 2) / 6); };
  const auto deflection = [=](const auto& x) {
    const auto bending = 23 * x[p] * pow(span, 3) / (648 * x[e] * x[b] * pow(x[h], 3) / 12);
    const auto shear = x[p] * span / 3 / (5.0 / 6 * x[e] / 2.6 * x[b] * x[h]);
    return span / 200 - bending - shear;
  };
  const Solution theory = solve(problem_of(stress, deflection));
  std::cout << "\nCalculiX:    " << design[mean_b] << " x " << design[mean_h] << " mm, from "
            << design.evaluations() << " runs, of which " << journal.recalled()
            << " were in the journal\nBeam theory: " << theory[mean_b] << " x " << theory[mean_h] << " mm\n";

  // Kriging meets the targets by the true pf. With the journal, it would start from the runs above.
  const Solution learnt = solve(problem, Kriging{}, {.threads = 2});
  const double true_beta = importance_sampling(model.at(learnt), stress, {.cov = 0.005}).beta();
  std::cout << "Kriging:     " << learnt[mean_b] << " x " << learnt[mean_h] << " mm, from "
            << learnt.evaluations() << " runs; by beam theory, the true beta of the stress is " << true_beta
            << '\n';

  if (argc > 1 && std::string_view(argv[1]) == "--neural") {  // for comparison; it takes thousands of runs
    const Solution neural = solve(problem, NeuralInverse{}, {.threads = 2});
    std::cout << "Neural:      " << neural[mean_b] << " x " << neural[mean_h] << " mm, from "
              << neural.evaluations() << " runs\n";
  }

  // The elements give the stress of the theory exactly, and a deflection about 0.1% smaller, since their
  // sections cannot warp. That moves the depth by 0.1% and the width by 0.2%.
  const bool agree = std::abs(design[mean_b] / theory[mean_b] - 1) < 0.004 &&
                     std::abs(design[mean_h] / theory[mean_h] - 1) < 0.002 &&
                     std::abs(form(model.at(design), stress).beta() - 3.8) < 0.001 &&
                     std::abs(true_beta - 3.8) < 0.01;
  std::cout << (agree ? "They agree.\n" : "They do not agree.\n");
  return agree ? 0 : 1;
} catch (const Error& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
