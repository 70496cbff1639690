// The correlation of a Gaussian process between two points [Rasmussen & Williams 2006, 4.2]. With r their
// distance, each input measured in its own length:
//
//   Gaussian:    exp(-r^2 / 2)
//   Matern 5/2:  (1 + s + s^2 / 3) exp(-s),   s = sqrt(5) r.
#pragma once

#include <cmath>

#include "invrel/numerics/linalg/linear.hpp"

namespace invrel::detail {

/// The first suits a smooth response, and the second copes with a kink.
enum class Covariance { gaussian, matern };

template <RealNumber Real>
struct CorrelationAt {
  CorrelationAt(Covariance kind, Real squared_distance) {
    if (kind == Covariance::gaussian) {
      value = fall = std::exp(-squared_distance / 2);
      return;
    }
    const Real s = std::sqrt(5 * squared_distance);
    const Real decay = std::exp(-s);
    value = (1 + s + s * s / 3) * decay;
    fall = 5 * (1 + s) * decay / 3;
  }

  Real value;
  Real fall;  ///< Minus twice its derivative by r^2.
};

template <RealNumber Real>
Real squared_distance(const Real* a, const Real* b, Index size) {
  Real sum = 0;
  for (Index i = 0; i < size; ++i) sum += square(a[i] - b[i]);
  return sum;
}

/// Between each column of `a` and each of `b`, which are in units of the lengths.
template <RealNumber Real>
Matrix<Real> correlations(Covariance kind, const Matrix<Real>& a, const Matrix<Real>& b) {
  Matrix<Real> result(a.cols(), b.cols());
  Real* next = result.data();
  const Index size = a.rows();
  for (Index j = 0; j < b.cols(); ++j) {
    for (Index i = 0; i < a.cols(); ++i)
      *next++ =
          CorrelationAt<Real>(kind, squared_distance(a.data() + i * size, b.data() + j * size, size)).value;
  }
  return result;
}

}  // namespace invrel::detail
