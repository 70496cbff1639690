// Latin hypercube sampling [McKay et al. 1979]: each variable takes one value from each of n equally likely
// strata, p = (stratum + offset) / n with the offset in (0, 1).
//
// Only the pairing of the strata is free, and it sets the rank correlation. Two steps bring that to a target:
//
// 1. [Iman & Conover 1982]: each variable takes the order of its row of P inverse(Q) S. S holds normal scores
//    in random order, Q Q' = S S', and P P' = 2 sin(pi target / 6), which converts ranks to normals.
// 2. Heuristic: random swaps within a variable are kept if they lower the sum of squared errors of the rank
//    correlations. They count in integers, so they are the same on every platform.
//
// With no target, step 2 alone removes the correlation that arises by chance.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numbers>
#include <numeric>
#include <string_view>
#include <vector>

#include "invrel/core/error.hpp"
#include "invrel/core/support/limits.hpp"
#include "invrel/numerics/linalg/correlation_matrix.hpp"
#include "invrel/numerics/linalg/linear.hpp"
#include "invrel/numerics/probability/normal.hpp"
#include "invrel/numerics/probability/random.hpp"

namespace invrel {

/// Where a sample lies in its stratum of probability: in the middle, or uniformly at random.
enum class Placement { midpoint, random };

constexpr std::string_view to_string(Placement placement) {
  return placement == Placement::midpoint ? "midpoint" : "random";
}

namespace detail {

template <RealNumber Real>
struct StrataTuning {
  /// Swaps tried for each sample of each variable. Fewer leave more error in the correlation; more cost time.
  static constexpr Index swaps_per_sample = 30;
  /// Caps on the swaps tried for each variable, and on all swaps times variables, with the same trade-off.
  static constexpr Index max_swaps = 3000;
  static constexpr Index max_work = 30'000'000;
  /// With more variables no swaps are tried, since their matrix of errors grows as the square.
  static constexpr Index max_variables = 1000;
};

/// For each variable, the stratum of each sample.
template <RealNumber Real>
class Strata {
  using Tuning = StrataTuning<Real>;

 public:
  /// `target` is the rank correlation, or empty for none.
  Strata(Index size, Index variables, const Matrix<Real>& target, Random& random)
      : size_(size), columns_(variables, std::vector<Index>(size)) {
    for (std::vector<Index>& column : columns_) {
      std::iota(column.begin(), column.end(), 0);
      random.shuffle(column);
    }
    if (variables < 2 || size < 3) return;
    if (target.size() > 0) reorder(target);
    if (variables <= Tuning::max_variables) improve_by_swaps(target, random);
  }

  [[nodiscard]] Index operator()(Index sample, Index variable) const { return columns_[variable][sample]; }

 private:
  /// Gives each column the order of normal scores that have the target's correlation.
  void reorder(const Matrix<Real>& target) {
    Matrix<Real> wanted = target;
    for (Real& rho : wanted.reshaped()) rho = 2 * std::sin(std::numbers::pi_v<Real> / 6 * rho);
    if (!factorise_in_place(wanted)) factorise_in_place(wanted = target);
    Matrix<Real> scores(count(columns_), size_);
    for (Index j = 0; j < scores.rows(); ++j) {
      for (Index i = 0; i < size_; ++i)
        scores(j, i) =
            normal_quantile((static_cast<Real>(columns_[j][i]) + 1) / static_cast<Real>(size_ + 1));
    }
    Matrix<Real> present = scores * scores.transpose();
    if (size_ > scores.rows() && factorise_in_place(present))
      present.template triangularView<Eigen::Lower>().solveInPlace(scores);
    wanted.template triangularView<Eigen::StrictlyUpper>().setZero();
    scores = wanted * scores;
    std::vector<Index> order(size_);
    for (Index j = 0; j < scores.rows(); ++j) {
      std::iota(order.begin(), order.end(), 0);
      std::ranges::sort(order, [&](Index a, Index b) {
        return scores(j, a) != scores(j, b) ? scores(j, a) < scores(j, b) : a < b;
      });
      for (Index rank = 0; rank < size_; ++rank) columns_[j][order[rank]] = rank;
    }
  }

  void improve_by_swaps(const Matrix<Real>& target, Random& random) {
    const Index variables = count(columns_);
    // Ranks are doubled and centred, so that a correlation of 1 is this sum of products.
    const std::int64_t unit_correlation = (size_ * size_ - 1) * size_ / 3;
    std::vector<std::int64_t> errors(variables * variables);
    for (Index j = 0; j < variables; ++j) {
      for (Index k = 0; k < j; ++k) {
        std::int64_t sum =
            target.size() == 0
                ? 0
                : -std::llround(static_cast<double>(target(j, k)) * static_cast<double>(unit_correlation));
        for (Index i = 0; i < size_; ++i)
          sum += (2 * columns_[j][i] + 1 - size_) * (2 * columns_[k][i] + 1 - size_);
        errors[j * variables + k] = errors[k * variables + j] = sum;
      }
    }
    const Index trials =
        std::min<Index>(std::min<Index>(Tuning::swaps_per_sample * size_, Tuning::max_swaps) * variables,
                        Tuning::max_work / variables);
    for (Index trial = 0; trial < trials; ++trial) {
      const Index j = trial % variables;
      const std::size_t a = random.below(size_);
      const std::size_t b = random.below(size_);
      const auto change = [&](Index k) -> std::int64_t {
        return k == j ? 0 : 4 * (columns_[j][b] - columns_[j][a]) * (columns_[k][a] - columns_[k][b]);
      };
      double rise = 0;  // exact up to a thousand samples
      for (Index k = 0; k < variables; ++k)
        rise +=
            static_cast<double>(change(k)) * static_cast<double>(change(k) + 2 * errors[j * variables + k]);
      if (rise >= 0) continue;
      for (Index k = 0; k < variables; ++k)
        errors[k * variables + j] = errors[j * variables + k] += change(k);
      std::swap(columns_[j][a], columns_[j][b]);
    }
  }

  Index size_;
  std::vector<std::vector<Index>> columns_;
};

template <RealNumber Real>
void check_rank_correlation(Matrix<Real> matrix, Index variables) {
  if (matrix.rows() != variables || matrix.cols() != variables) {
    fail("the rank correlation matrix is ", matrix.rows(), " by ", matrix.cols(), ", but there are ",
         variables, " variables");
  }
  for (Index j = 0; j < variables; ++j) {
    for (Index i = 0; i <= j; ++i) {
      if (std::abs(matrix(i, j) - (i == j ? 1 : matrix(j, i))) <= symmetry_tolerance<Real>) continue;
      fail("the rank correlation matrix must be symmetric with a unit diagonal, but holds ", matrix(i, j),
           " in row ", i + 1, ", column ", j + 1);
    }
  }
  if (!factorise_in_place(matrix))
    fail("the rank correlation matrix is not positive definite, so no sample can have it");
}

/// A standard normal value from each of `values.size()` equally likely strata, in a random order.
template <RealNumber Real>
void stratify_normal(std::vector<Real>& values, Random& random) {
  const Index size = count(values);
  for (Index k = 0; k < size; ++k) {
    const Index mirror = size - 1 - k;  // the upper half goes through its own tail
    const double p =
        (static_cast<double>(std::min(k, mirror)) + 1 - random.uniform()) / static_cast<double>(size);
    values[k] = static_cast<Real>((k <= mirror ? 1 : -1) * normal_quantile(std::min(p, 1 - epsilon<double>)));
  }
  random.shuffle(values);
}

/// Probabilities strictly between 0 and 1: a row for each sample, a column for each variable.
template <RealNumber Real>
Matrix<Real> unit_hypercube(Index size, Index variables, Placement placement, Random& random,
                            const Matrix<Real>& rank_correlation = {}) {
  constexpr std::size_t max_samples = 1'000'000;   // so that size^3 fits in 64 bits
  constexpr std::size_t max_values = 100'000'000;  // 800 MB of doubles
  if (size < 1) fail("a Latin hypercube of ", size, " samples was asked for, but it needs at least 1");
  check_size("samples in a Latin hypercube", size, max_samples);
  check_size("samples times variables in a Latin hypercube", size * variables, max_values);
  if (rank_correlation.size() > 0) check_rank_correlation(rank_correlation, variables);
  const Strata<Real> strata(size, variables, rank_correlation, random);
  Matrix<Real> sample(size, variables);
  for (Index j = 0; j < variables; ++j) {
    for (Index i = 0; i < size; ++i) {
      const double offset = placement == Placement::random ? random.uniform() : 0.5;
      const double p = (static_cast<double>(strata(i, j)) + offset) / static_cast<double>(size);
      sample(i, j) = std::min(static_cast<Real>(p), 1 - epsilon<Real>);
    }
  }
  return sample;
}

}  // namespace detail
}  // namespace invrel
