// The timber beam with black boxes that wait 2 ms, as a stand-in for a finite-element run.
// It times 1 and 4 threads; built with INVREL_WITH_MPI and started by mpirun, it times the ranks too.
#include <algorithm>
#include <chrono>
#include <invrel/invrel.hpp>
#include <map>
#include <print>
#include <string>
#include <thread>
#include <vector>
#ifdef INVREL_WITH_MPI
#include <invrel/execution/mpi.hpp>
#endif

#include "../tests/support/fingerprint.hpp"

using namespace invrel;

namespace {

struct Timing {
  double seconds = 1e9;
  std::vector<double> answer{};
};

/// The best of five.
Timing time_solve(const testing::Timber& beam, const Options& options) {
  const Problem problem = testing::watched_problem(
      beam, [](const Point&) { std::this_thread::sleep_for(std::chrono::milliseconds(2)); });
  Timing best;
  for (int repeat = 0; repeat < 5; ++repeat) {
    const auto start = std::chrono::steady_clock::now();
    const Solution design = solve(problem, options);
    const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
    best = {std::min(best.seconds, taken.count()), testing::fingerprint(beam, design)};
  }
  return best;
}

/// Counts the batches of each size.
struct Census {
  std::map<std::size_t, std::size_t>* sizes;

  void run(const Batch& batch) const {
    ++(*sizes)[batch.size];
    for (std::size_t task = 0; task < batch.size; ++task) batch.task(task);
  }
};

/// The sizes of the batches bound the gain, whatever the executor.
void print_batches(const testing::Timber& beam) {
  std::map<std::size_t, std::size_t> sizes;
  const std::size_t runs = solve(beam.problem(true), {.executor = Census{&sizes}}).evaluations();
  std::print("{} runs, in batches of", runs);
  for (const auto& [size, batches] : sizes) std::print(" {} (x{})", size, batches);
  std::print("\nthe most that they allow:");
  for (const std::size_t workers : {2, 4, 8, 16, 64}) {
    std::size_t rounds = 0;
    for (const auto& [size, batches] : sizes) rounds += batches * ((size + workers - 1) / workers);
    std::print("  {:.1f} on {}", static_cast<double>(runs) / static_cast<double>(rounds), workers);
  }
  std::println("");
}

/// False if the answer differs from the serial one in any bit.
bool print_gain(const std::string& workers, const Timing& timing, const Timing& serial) {
  const bool same = timing.answer == serial.answer;
  std::println("{:10} {:7.1f} ms  {:5.2f} times as fast{}", workers, 1000 * timing.seconds,
               serial.seconds / timing.seconds, same ? "" : "  WITH ANOTHER ANSWER");
  return same;
}

}  // namespace

int main() {
  const testing::Timber beam;
  Timing on_ranks;
  int ranks = 1;
#ifdef INVREL_WITH_MPI
  const MpiExecutor mpi;
  ranks = mpi.size();
  if (ranks > 1) on_ranks = time_solve(beam, {.executor = mpi});
  if (mpi.rank() != 0) return 0;
#endif
  print_batches(beam);
  const Timing serial = time_solve(beam, {});
  print_gain("1 thread", serial, serial);
  bool same = print_gain("4 threads", time_solve(beam, {.threads = 4}), serial);
  if (ranks > 1) same = print_gain(std::to_string(ranks) + " ranks", on_ranks, serial) && same;
  return same ? 0 : 1;
}
