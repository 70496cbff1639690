// Runs that look for a mode which no other run has touched, and of which a band therefore knows nothing.
//
// They lie at corners of a cube in u: the rows of a Hadamard matrix [Paley 1933], with random signs for its
// columns. For any unit vector a, the rows' products with a have mean 0 and mean square 1. So some row lies
// about the cube's half side along a, wherever the normal of a hidden plane points.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "invrel/numerics/kriging/learnt_response.hpp"
#include "invrel/numerics/probability/random.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct CornerProbeTuning {
  /// The cube's half side is |beta| and this. A mode further out adds less than a fifth to pf.
  static constexpr Real beyond = Real(0.5);
  /// A probe is a surprise if it misses the prediction by this many bands, and by this fraction of g at the
  /// origin. Less takes any curve of g so far from the runs for another mode.
  static constexpr Real surprise_bands = 2;
  static constexpr Real surprise_share = Real(0.25);
};

/// A column of signs for each probe. The variables that are `read` get a column of the matrix each.
template <RealNumber Real>
Matrix<Real> corner_signs(const std::vector<bool>& read, Random random) {
  std::vector<Index> order;
  for (Index i = 0; i < count(read); ++i) {
    if (read[i]) order.push_back(i);
  }
  random.shuffle(order);
  const auto is_prime = [](Index n) {
    Index divisor = 2;
    while (n % divisor != 0) ++divisor;
    return divisor == n;
  };
  Index prime = 3;
  while (prime < count(order) || !is_prime(prime)) prime += 4;
  for (Index i = 0; i < count(read); ++i) {
    if (!read[i]) order.push_back(i);
  }
  std::vector<bool> is_square(prime);
  for (Index k = 1; k < prime; ++k) is_square[k * k % prime] = true;
  Matrix<Real> signs(count(read), prime + 1);
  for (Index k = 0; k < count(order); ++k) {
    const Real sign = random.below(2) == 0 ? 1 : -1;
    for (Index row = 0; row <= prime; ++row)
      signs(order[k], row) = row == prime || is_square[(row + k) % prime] ? sign : -sign;
  }
  return signs;
}

/// Whether a probe's `value` shows something that the surrogate lacks. `origin` is the prediction at u = 0,
/// and only a value that lies towards the other outcome counts.
template <RealNumber Real>
bool is_surprise(Real value, const Band<Real>& predicted, Real origin) {
  using Tuning = CornerProbeTuning<Real>;
  const Real side = origin > 0 ? 1 : -1;
  const Real shortfall = side * (predicted.mid - value);
  const Real band = origin > 0 ? predicted.mid - predicted.low : predicted.high - predicted.mid;
  return (side * value <= 0 && side * predicted.mid > 0) ||
         (shortfall > Tuning::surprise_bands * band && shortfall > Tuning::surprise_share * std::abs(origin));
}

}  // namespace invrel::detail
