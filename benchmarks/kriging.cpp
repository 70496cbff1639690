// Kriging's own time for one run, from the 146th to the 155th in 10 inputs, should stay small beside a
// solver's.
#include <cmath>
#include <cstddef>
#include <ctime>

#include <invrel/invrel.hpp>
#include "harness.hpp"
#include "support/standard_space.hpp"

using namespace bench;
using namespace invrel;

namespace {

Gauge::Reading time_for_a_run() {
  constexpr std::size_t first = 145;
  constexpr std::size_t last = 155;
  const testing::StandardSpace space(10);
  const auto g = [](const Point& x) {  // too curved for its band to close by then
    double margin = 3;
    for (const double u : x.variables()) margin += 0.2 * std::cos(u) - 0.3 * u - 0.2;
    return margin;
  };
  std::clock_t start = 0;
  std::clock_t end = 0;
  const auto observe = [&](const Progress& progress) {
    (progress.evaluations <= first ? start : end) = std::clock();
    return progress.evaluations < last;
  };
  const SamplingResult result = kriging(space.model, g, {.observer = observe});
  if (result.evaluations() != last) throw Error("kriging did not make the runs that are timed");
  return {static_cast<double>(end - start) / CLOCKS_PER_SEC / (last - first)};
}

const Declare rows[] = {
    Gauge{"kriging/run", time_for_a_run},
    Row{.place = 45,
        .title = "Kriging's time for a run, at 150 in 10 inputs; one Cholesky",
        .ours = "kriging/run",
        .beside = "correlated/cholesky",
        .tolerance = {}},
};

}  // namespace
