// Monte Carlo on the timber beam's deflection, which fails often enough for the estimates to be compared, and
// on the sag of the ten-bar truss.
#include <invrel/invrel.hpp>

#include "../examples/truss.hpp"
#include "harness.hpp"
#include "support/timber.hpp"

using namespace bench;
using namespace invrel;

namespace {

constexpr std::size_t samples = 1'000'000;

auto sample_deflection(int threads) {
  const testing::Timber beam;
  // The coefficient of variation is out of reach, so the budget sets the number of samples.
  const Options options = {.max_evaluations = samples, .threads = threads, .cov = 1e-6};
  return [beam, deflection = LimitState(beam.deflection()), options] {
    const SamplingResult result = monte_carlo(beam.model, deflection, options);
    if (result.samples() != samples) throw Error(result.message());
    return Answer{(result.interval().lower + result.interval().upper) / 2};
  };
}

auto sample_truss(bool as_black_box) {
  const examples::Truss truss;
  const LimitState sag =
      as_black_box ? LimitState(black_box(truss.sag_margin())) : LimitState(truss.sag_margin());
  return [model = truss.model, sag] {
    const SamplingResult result = monte_carlo(model, sag, {.max_evaluations = samples, .cov = 1e-6});
    return Answer{result.interval().lower, result.interval().upper};
  };
}

const Declare sampling[] = {
    Workload{"sampling/truss", [] { return sample_truss(false); }, samples, 3},
    Workload{"sampling/truss_black_box", [] { return sample_truss(true); }, samples, 3},
    Row{.place = 62,
        .title = "Monte Carlo on the ten-bar truss as a generic lambda, a sample; as a black box",
        .ours = "sampling/truss",
        .beside = "sampling/truss_black_box",
        .faster = true},
    Workload{"sampling/one_thread", [] { return sample_deflection(1); }, samples, 10},
    Workload{"sampling/one_thread_wall", [] { return sample_deflection(1); }, samples, 10, true},
    Workload{"sampling/two_threads_wall", [] { return sample_deflection(2); }, samples, 10, true},
    Row{.place = 61,
        .title = "Monte Carlo on two threads, by the wall clock; on one",
        .ours = "sampling/two_threads_wall",
        .beside = "sampling/one_thread_wall",
        .faster = true,
        .tolerance = 0},
};

}  // namespace
