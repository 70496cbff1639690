// Prints how often each level of Verify lets a wrong beta pass as ok, on generated limit states whose beta is
// known in closed form.
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdio>
#include <print>
#include <vector>

#include <invrel/invrel.hpp>
#include "support/generated_modes.hpp"

using namespace invrel;

namespace {

constexpr int all_cases = 1000;
constexpr int proved_cases = 50;        // a proof that fails takes seconds
constexpr double allowed_error = 0.01;  // in beta; about 4% of pf

void print_cell(const testing::Family& family, bool as_black_box, Verify verify) {
  const int cases = verify == Verify::proof ? proved_cases : all_cases;
  int wrong = 0;
  int refused = 0;
  std::vector<std::size_t> calls;
  for (int seed = 0; seed < cases; ++seed) {
    const testing::Generator::Case problem = family.make({seed, as_black_box});
    const FormResult result = form(problem.model, problem.g, {.verify = verify});
    refused += !result.ok();
    wrong += result.ok() && std::abs(result.beta() - problem.beta) > allowed_error;
    calls.push_back(result.evaluations());
  }
  std::ranges::sort(calls);
  std::print(" {} / {} / {} |", wrong, refused, calls[cases / 2]);
  std::fflush(stdout);
}

void print_row(const testing::Family& family) {
  std::print("| {} |", family.name);
  for (const Verify verify : {Verify::none, Verify::probe, Verify::thorough})
    print_cell(family, true, verify);
  for (const Verify verify : {Verify::probe, Verify::thorough, Verify::proof})
    print_cell(family, false, verify);
  std::println("");
}

}  // namespace

int main() {
  std::println(
      "\nOf {} cases, or {} for a proof: ok and wrong / not ok / median calls.\n\n"
      "| Family | Black box, `none` | `probe` | `thorough` | Formula, `probe` | `thorough` | `proof` |\n"
      "|---|--:|--:|--:|--:|--:|--:|",
      all_cases, proved_cases);
  for (const testing::Family& family : testing::findable_families) print_row(family);
  print_row({"An island of failure", testing::island});
}
