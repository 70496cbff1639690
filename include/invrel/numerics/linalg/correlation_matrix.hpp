// Cholesky factorisations R = L L' of a correlation matrix, and the rounding that such a matrix may have.
#pragma once

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <utility>
#include <vector>

#include "invrel/numerics/linalg/linear.hpp"

namespace invrel::detail {

/// How far a given matrix may be from symmetry and a unit diagonal: the rounding of one that was computed.
template <RealNumber Real>
inline constexpr Real symmetry_tolerance = 100 * epsilon<Real>;

/// Overwrites the lower triangle with L. False unless the matrix is positive definite beyond rounding.
template <RealNumber Real>
bool factorise_in_place(Matrix<Real>& matrix) {
  // A pivot is 1 less a sum of squares, so a singular matrix may leave one of a few epsilon.
  constexpr Real min_pivot = 16 * epsilon<Real>;
  const Eigen::LLT<Eigen::Ref<Matrix<Real>>> factor(matrix);
  if (factor.info() != Eigen::Success) return false;
  for (Index i = 0; i < matrix.rows(); ++i) {
    if (!(square(matrix(i, i)) > min_pivot)) return false;
  }
  return true;
}

/// Whether no eigenvalue is negative beyond rounding. Reads the lower triangle.
template <RealNumber Real>
bool is_semidefinite(Matrix<Real> matrix) {
  matrix.diagonal().array() +=
      std::sqrt(epsilon<Real>);  // half the digits, as entries may have been computed
  return factorise_in_place(matrix);
}

template <RealNumber Real>
struct PivotedFactor {
  std::vector<Index> order;  ///< Row k of `lower` is row order[k] of R.
  Matrix<Real> lower;        ///< A column for each pivot, with zeros above the diagonal.
  Real lost = 0;             ///< The greatest variance that a row lacked, before it was rescaled to 1.
};

/// A factor of low rank [Harbrecht et al. 2012]. Each pivot is the row with the most variance left. It ends
/// when none has more than `tolerance`, after `max_rank` pivots, or, if R is indefinite, before a pivot that
/// would do more harm than good. Only the pivots' columns of R are read.
template <RealNumber Real>
PivotedFactor<Real> factorise_with_pivots(Index n, const std::function<Real(Index, Index)>& entry,
                                          Real tolerance, Index max_rank) {
  constexpr Real tie = Real(0.999);  // so that rounding does not choose among the points of a regular grid
  PivotedFactor<Real> result{std::vector<Index>(n), {}};
  std::iota(result.order.begin(), result.order.end(), 0);
  std::vector<Vector<Real>> columns;
  Vector<Real> left = Vector<Real>::Ones(n);
  for (Index k = 0; k < std::min(n, max_rank); ++k) {
    const Real most = left.tail(n - k).maxCoeff();
    if (!(most > tolerance)) break;
    Index pivot = k;
    while (left[pivot] < tie * most) ++pivot;
    std::swap(result.order[k], result.order[pivot]);
    std::swap(left[k], left[pivot]);
    Vector<Real> column = Vector<Real>::Zero(n);
    for (Index i = k; i < n; ++i) column[i] = entry(result.order[i], result.order[k]);
    for (Vector<Real>& earlier : columns) {
      std::swap(earlier[k], earlier[pivot]);
      column.tail(n - k) -= earlier[k] * earlier.tail(n - k);
    }
    column /= std::sqrt(left[k]);
    Vector<Real> then = left - column.cwiseAbs2();
    if (-then.minCoeff() > most) break;
    left = std::move(then);
    columns.push_back(std::move(column));
  }
  result.lost = left.cwiseAbs().maxCoeff();
  result.lower.resize(n, count(columns));
  for (Index k = 0; k < count(columns); ++k) {
    for (Index i = 0; i < n; ++i) result.lower(i, k) = columns[k][i] / std::sqrt(1 - left[i]);
  }
  return result;
}

}  // namespace invrel::detail
