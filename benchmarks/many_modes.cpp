// The time for a series system should grow little faster than its modes, even where each brings a variable.
#include <string>
#include <vector>

#include <invrel/invrel.hpp>
#include "harness.hpp"

using namespace bench;
using namespace invrel;

namespace {

/// One resistance against a load in each month.
auto months(int size) {
  Model model;
  const Variable resistance = model.random("r", Normal(11, sd(1)));
  std::vector<LimitState> modes;
  for (int i = 0; i < size; ++i) {
    const Variable load = model.random("s" + std::to_string(i), Normal(5, sd(1)));
    modes.emplace_back([=](const auto& x) { return x[resistance] - x[load]; });
  }
  return [model, life = series(modes)] { return Answer{form(model, life).modes().front().beta()}; };
}

const Declare sizes[] = {
    Workload{"series/100", [] { return months(100); }},
    Workload{.name = "series/1000", .prepare = [] { return months(1'000); }, .repetitions = 10},
    Row{35, "form of a series of 1,000 planes; 100", "series/1000", "series/100"},
};

}  // namespace
