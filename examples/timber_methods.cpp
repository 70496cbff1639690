// The timber beam by Lehky and Novak's two methods, from stock sizes, and by kriging.
#include <invrel/invrel.hpp>
#include <print>

#include "timber.hpp"

using namespace invrel;

namespace {

void show(const char* title, const examples::Timber& beam, const Solution& design) {
  std::println("{:32} {:.5f} x {:.5f} m  beta {:.5f} and {:.5f}  {:3} designs  {:5} evaluations", title,
               design[beam.mean_b], design[beam.mean_h], design.mode("bending").beta(),
               design.mode("deflection").beta(), design.iterations(), design.evaluations());
}

}  // namespace

int main() {
  const examples::Timber beam;
  show("The default solver", beam, solve(beam.problem()));

  const Solution neural = solve(beam.problem(), NeuralInverse{});
  show("NeuralInverse", beam, neural);
  const NeuralInverse paper{.samples = 100, .rounds = 1, .allowance = 0.01, .network = {.hidden = {{4}}}};
  show("  with the paper's settings", beam, solve(beam.problem(), paper));

  Problem banded(beam.model);
  banded.require("bending", beam.bending(), beta_between(3.75, 3.85));
  banded.require("deflection", beam.deflection(), beta_equals(1.5));
  show("DoubleLoop", beam, solve(banded, DoubleLoop{}));

  const examples::Timber stock(one_of({0.10, 0.12, 0.14, 0.16}), one_of({0.18, 0.20, 0.22, 0.24}));
  Problem lightest(stock.model);
  lightest.require("bending", stock.bending(), beta_at_least(3.8));
  lightest.require("deflection", stock.deflection(), beta_at_least(1.5));
  lightest.minimize([&](const auto& x) { return x[stock.mean_b] * x[stock.mean_h]; });
  show("The lightest stock size", stock, solve(lightest));

  // The indices shown are FORM's, which overstate the true ones here. Kriging meets the targets by the true
  // pf.
  show("Black boxes: the default solver", beam, solve(beam.problem(true)));
  show("  NeuralInverse", beam, solve(beam.problem(true), NeuralInverse{}));
  show("  by sampling", beam, solve(beam.problem(true), {.reliability = Reliability::sampling}));
  show("  Kriging", beam, solve(beam.problem(true), Kriging{}));

  const NetworkEstimate other = neural.network()({3.9, 1.7});
  std::println(
      "\nFor beta 3.9 and 1.7 the kept network gives {:.5f} x {:.5f} m, where FORM finds {:.3f} and {:.3f}.",
      other[beam.mean_b], other[beam.mean_h], form(beam.model.at(other), beam.bending()).beta(),
      form(beam.model.at(other), beam.deflection()).beta());
}
