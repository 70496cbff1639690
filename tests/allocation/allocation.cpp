// With automatic derivatives, an iteration of the default solver takes no memory.
// lint: alone
#include <cstdio>
#include <cstdlib>
#include <vector>

#include "support/timber.hpp"

#ifdef __GLIBC__

namespace {
std::size_t allocations = 0;
}

// Both operator new and Eigen end here.
// NOLINTNEXTLINE(bugprone-reserved-identifier,readability-identifier-naming)
extern "C" void* __libc_malloc(std::size_t size);
extern "C" void* malloc(std::size_t size) noexcept {
  ++allocations;
  return __libc_malloc(size);
}

int main() {
  const testing::Timber beam;
  std::vector<std::size_t> counts;
  counts.reserve(100);
  const auto observe = [&](const invrel::Progress& progress) {
    if (progress.stage == "design") counts.push_back(allocations);
    return true;
  };
  const invrel::Solution design = invrel::solve(beam.problem(), {.observer = observe});
  for (const std::size_t count : counts) std::printf("%zu allocations so far\n", count);
  // The workspace of the QP is taken when it is first needed, which here is in the first two steps.
  return design.ok() && counts.size() > 6 && counts[2] > 0 && counts.back() == counts[2] ? 0 : 1;
}

#else

int main() { std::puts("skipped: allocations are counted with the GNU C library only"); }

#endif
