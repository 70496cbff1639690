// Finds a few variables whose correlations contradict each other, for an error message.
//
// A deletion filter: blocks of rows, ever smaller, are removed as long as the rest is indefinite.
#pragma once

#include <utility>
#include <vector>

#include "invrel/numerics/linalg/correlation_matrix.hpp"
#include "invrel/numerics/linalg/linear.hpp"

namespace invrel::detail {

/// Rows whose submatrix is indefinite, or none if the whole is not. Reads the lower triangle.
template <RealNumber Real>
std::vector<Index> indefinite_rows(const Matrix<Real>& matrix) {
  const auto definite = [&](const std::vector<Index>& rows) {
    Matrix<Real> part = Matrix<Real>::Zero(count(rows), count(rows));
    for (Index j = 0; j < part.rows(); ++j) {
      for (Index i = j; i < part.rows(); ++i) part(i, j) = matrix(rows[i], rows[j]);
    }
    return is_semidefinite(std::move(part));
  };
  std::vector<Index> rows;
  rows.reserve(matrix.rows());
  for (Index i = 0; i < matrix.rows(); ++i) rows.push_back(i);
  if (definite(rows)) return {};
  // Each block costs a factorisation. A lower limit leaves a longer list; a higher one delays the message.
  constexpr Index max_blocks = 100;
  for (Index block = count(rows) / 2; block > 0 && count(rows) <= max_blocks * block; block /= 2) {
    for (Index end = count(rows); end >= block; end -= block) {
      std::vector<Index> fewer = rows;
      fewer.erase(fewer.begin() + end - block, fewer.begin() + end);
      if (!fewer.empty() && !definite(fewer)) rows = fewer;
    }
  }
  return rows;
}

}  // namespace invrel::detail
