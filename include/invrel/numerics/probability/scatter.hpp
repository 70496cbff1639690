// Fixed pseudo-random numbers that break symmetries. They are the same in every run and need no state.
#pragma once

#include <cmath>
#include <cstdint>
#include <vector>

#include "invrel/numerics/linalg/linear.hpp"

namespace invrel::detail {

/// One step of SplitMix64 [Steele et al. 2014]: each bit of the result depends on all of `bits`.
constexpr std::uint64_t mix(std::uint64_t bits) {
  bits += 0x9e3779b97f4a7c15U;
  bits = (bits ^ (bits >> 30U)) * 0xbf58476d1ce4e5b9U;
  bits = (bits ^ (bits >> 27U)) * 0x94d049bb133111ebU;
  return bits ^ (bits >> 31U);
}

/// Element `i` of the pattern with this number, uniform in (-1, 1). It has 22 bits, so a float holds it
/// exactly.
template <RealNumber Real>
Real scatter(Index pattern, Index i) {
  const std::uint64_t bits = mix(mix(static_cast<std::uint64_t>(pattern)) + static_cast<std::uint64_t>(i));
  return (static_cast<Real>(bits >> 42U) + Real(0.5)) / (1U << 21U) - 1;
}

/// The same with a size between 1/2 and 1, so that no element is close to zero.
template <RealNumber Real>
Real scatter_apart(Index pattern, Index i) {
  const Real s = scatter<Real>(pattern, i);
  return (s + (s < 0 ? -1 : 1)) / 2;
}

/// Square roots of primes. The fractional parts of their multiples fill the unit cube evenly [Genz 1992].
inline std::vector<double> lattice_generators(Index dimension) {
  std::vector<double> generators;
  for (int candidate = 2; count(generators) < dimension; ++candidate) {
    bool prime = true;
    for (int divisor = 2; divisor * divisor <= candidate; ++divisor)
      prime = prime && candidate % divisor != 0;
    if (prime) generators.push_back(std::sqrt(static_cast<double>(candidate)));
  }
  return generators;
}

}  // namespace invrel::detail
