// Runs the 23 cases of the BFGS-hybrid paper with its three methods, as published and as mended, and with the
// default solver. The paper's own figures stand beside the runs that follow it.
#include <print>
#include <string>

#include "bfgs_cases.hpp"

using namespace invrel;

namespace {

void print_run(const examples::BfgsCase& c, const std::string& method, const Solution& run,
               const examples::PrintedRun& printed = {}) {
  const double theta = run.last(c.theta);
  std::print("  {:30} {:20} {:10} {:11} {:12.6g}", method, to_string(run.status()), run.iterations(),
             run.evaluations(), theta);
  if (c.root) {
    std::print(" {:9.1e}", theta - *c.root);
  } else {
    std::print(" {:>9}", "-");
  }
  if (printed.iterations > 0) std::print("   {:4} {:8.4f}", printed.iterations, printed.theta);
  std::println("");
}

/// Returns whether the published form takes as many iterations as the paper says.
template <InverseMethod Method>
bool compare(const examples::BfgsCase& c, const std::string& name, const examples::PrintedRun& printed) {
  // The paper stops at about three digits, so the verifier asks no more of it.
  const Solution published =
      solve(c.problem(), Method{.as_published = true, .start_x = c.start_x}, {.tolerance = 1e-3});
  print_run(c, name + ", as published", published, printed);
  print_run(c, name, solve(c.problem(), Method{.start_x = c.start_x}));
  return published.iterations() == printed.iterations;
}

}  // namespace

int main() {
  int reproduced = 0;
  bool all_right = true;
  for (const examples::BfgsCase& c : examples::bfgs_cases()) {
    std::print("Problem {}: beta = {:g}, printed root {:g}, ", c.name, c.target, c.printed_root);
    if (c.root) {
      std::println("true root {:.8g}", *c.root);
    } else {
      std::println("no true root");
    }
    std::println("  {:30} {:20} {:>10} {:>11} {:>12} {:>9}   {:>13}", "method", "status", "iterations",
                 "evaluations", "theta", "error", "in the paper");
    reproduced += compare<InverseForm>(c, "InverseForm", c.printed[0]);
    reproduced += compare<IntermediateBfgs>(c, "IntermediateBfgs", c.printed[1]);
    reproduced += compare<HybridBfgs>(c, "HybridBfgs", c.printed[2]);
    const Solution design = solve(c.problem());
    print_run(c, "SingleLoop", design);
    all_right = all_right && design.ok() == c.root.has_value();
    std::println("");
  }
  std::println("{} of the 66 printed iteration counts are reproduced.", reproduced);
  return all_right ? 0 : 1;
}
