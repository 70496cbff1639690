// The eigenvalues of a symmetric matrix [Golub & Van Loan 2013, 8.3 and 8.4].
//
// Householder reflections reduce it to a tridiagonal matrix with diagonal a and subdiagonal b. The number of
// eigenvalues below a shift s equals the number of negative pivots
//
//   d_i = a_i - s - b_i^2 / d_(i-1),
//
// so bisection on s finds each one. Eigen's solver would add seconds of compile time to every program.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "invrel/numerics/linalg/linear.hpp"

namespace invrel::detail {

/// Leaves the diagonal and the first subdiagonal of a similar matrix in `a`.
template <RealNumber Real>
void tridiagonalise(Matrix<Real>& a) {
  const Index n = a.rows();
  Vector<Real> v(n);
  Vector<Real> w(n);
  for (Index k = 0; k + 2 < n; ++k) {
    for (Index i = 0; i < n; ++i) v[i] = i > k ? a(i, k) : 0;
    const Real reflected = -std::copysign(length(v), v[k + 1]);
    if (reflected == 0) continue;
    v[k + 1] -= reflected;
    v /= length(v);
    w.setZero();
    for (Index j = k + 1; j < n; ++j) {
      for (Index i = k + 1; i < n; ++i) w[i] += a(i, j) * v[j];
    }
    w -= w.dot(v) * v;
    for (Index j = k + 1; j < n; ++j) {
      for (Index i = k + 1; i < n; ++i) a(i, j) -= 2 * (v[i] * w[j] + w[i] * v[j]);
    }
    a(k + 1, k) = reflected;
  }
}

/// Ascending, each accurate to the rounding of the largest.
template <RealNumber Real>
std::vector<Real> eigenvalues(Matrix<Real> a) {
  const Index n = a.rows();
  tridiagonalise(a);
  const auto subdiagonal = [&](Index i) { return i > 0 && i < n ? std::abs(a(i, i - 1)) : 0; };
  Real bound = 0;  // on every |eigenvalue|, by Gershgorin's theorem
  for (Index i = 0; i < n; ++i)
    bound = std::max(bound, std::abs(a(i, i)) + subdiagonal(i) + subdiagonal(i + 1));
  const auto count_below = [&](Real shift) {
    Index negative = 0;
    Real pivot = 1;
    for (Index i = 0; i < n; ++i) {
      pivot = a(i, i) - shift - square(subdiagonal(i)) / pivot;
      if (pivot == 0) pivot = std::numeric_limits<Real>::min();
      negative += pivot < 0 ? 1 : 0;
    }
    return negative;
  };
  std::vector<Real> values;
  for (Index k = 0; k < n; ++k) {
    Real middle = 0;
    for (Real half = bound / 2; half > epsilon<Real> * bound / 4; half /= 2)
      middle += count_below(middle) > k ? -half : half;
    values.push_back(middle);
  }
  return values;
}

template <RealNumber Real>
struct Eigenpair {
  Real value;
  Vector<Real> vector;
};

/// With their vectors, by Jacobi's rotations [Golub & Van Loan 2013, 8.5], which take ten times as long.
template <RealNumber Real>
std::vector<Eigenpair<Real>> eigenpairs(Matrix<Real> a) {
  const Index n = a.rows();
  Matrix<Real> vectors = Matrix<Real>::Identity(n, n);
  const Real negligible = epsilon<Real> * a.norm();
  for (bool rotated = true; std::exchange(rotated, false);) {
    for (Index q = 1; q < n; ++q) {
      for (Index p = 0; p < q; ++p) {
        if (!(std::abs(a(p, q)) > negligible)) continue;
        const Real angle = std::atan(2 * a(p, q) / (a(q, q) - a(p, p))) / 2;
        const auto rotate = [c = std::cos(angle), s = std::sin(angle)](Real& x, Real& y) {
          y = s * std::exchange(x, c * x - s * y) + c * y;
        };
        for (Index i = 0; i < n; ++i) rotate(a(i, p), a(i, q));
        for (Index i = 0; i < n; ++i) rotate(a(p, i), a(q, i));
        for (Index i = 0; i < n; ++i) rotate(vectors(i, p), vectors(i, q));
        a(p, q) = a(q, p) = 0;
        rotated = true;
      }
    }
  }
  std::vector<Eigenpair<Real>> pairs;
  for (Index k = 0; k < n; ++k) {
    const auto place = std::ranges::find_if(pairs, [&](const auto& pair) { return pair.value > a(k, k); });
    pairs.insert(place, {a(k, k), vectors.col(k)});
  }
  return pairs;
}

}  // namespace invrel::detail
