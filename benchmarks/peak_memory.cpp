// Prints the most heap memory that build_and_solve(N) holds at once, and its answer.
// It counts inside glibc's malloc, which Eigen calls directly, so it is kept out of the timed program.
// lint: alone
#include <malloc.h>

#include <algorithm>
#include <print>
#include <string>

#include "many_variables.hpp"

namespace {

std::size_t held = 0;
std::size_t peak = 0;

void* counted(void* block) {
  held += malloc_usable_size(block);
  peak = std::max(peak, held);
  return block;
}

}  // namespace

// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming)
extern "C" {
void* __libc_malloc(std::size_t);
void* __libc_calloc(std::size_t, std::size_t);
void* __libc_realloc(void*, std::size_t);
void* __libc_memalign(std::size_t, std::size_t);
void __libc_free(void*);

void* malloc(std::size_t size) noexcept { return counted(__libc_malloc(size)); }
void* calloc(std::size_t count, std::size_t size) noexcept { return counted(__libc_calloc(count, size)); }
void* aligned_alloc(std::size_t unit, std::size_t size) noexcept {
  return counted(__libc_memalign(unit, size));
}
void* realloc(void* block, std::size_t size) noexcept {
  held -= malloc_usable_size(block);
  return counted(__libc_realloc(block, size));
}
void free(void* block) noexcept {
  held -= malloc_usable_size(block);
  __libc_free(block);
}
}
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)

int main(int argc, char** argv) {
  const int variables = argc > 1 ? std::stoi(argv[1]) : 1'000;
  const std::size_t before = peak = held;
  const bench::Answer answer = bench::build_and_solve(variables);
  std::println("{} {:.17g} {:.17g}", peak - before, answer[0], answer[1]);
}
