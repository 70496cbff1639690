// Splits the margins of half-spaces into what they share and what each has alone:
//
//   direction_i . u = loadings_i . z + own_i e_i,   for independent standard normal z and e.
//
// Given z, the events are independent. Modes with a common load and their own resistances have one factor z.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "invrel/numerics/linalg/eigenvalues.hpp"
#include "invrel/numerics/system/half_space.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct FactorsTuning {
  /// A direction adds a factor if this much of it lies outside the others. Lower takes the error of a
  /// gradient for a factor; higher changes the correlations, by its square.
  static constexpr Real min_loading = Real(2e-3);
  /// An event with a smaller own part is a step in z. Lower gives noisy derivatives; higher biases them.
  static constexpr Real min_own = Real(0.1);
  /// The most planes whose eigenvectors are sought, at a cost that is cubic in their number.
  static constexpr Index max_dense_planes = 50;
};

template <RealNumber Real>
struct Factors {
  Matrix<Real> loadings;  ///< A column for each half-space.
  Vector<Real> own;
  Basis<Real> axes{};  ///< The factors as directions of u, if they are such.

  [[nodiscard]] Index size() const { return loadings.rows(); }
  [[nodiscard]] bool smooth() const { return own.minCoeff() >= FactorsTuning<Real>::min_own; }
  /// Whether an integral over z is all but exact.
  [[nodiscard]] bool fit_grid() const { return size() <= 1 && smooth(); }
};

/// A half-space owns the elements of u that no other depends on.
template <RealNumber Real>
Factors<Real> factors_by_axes(const std::vector<HalfSpace<Real>>& planes) {
  const Index n = planes.front().direction.size();
  std::vector<Index> users(n, 0);
  for (const HalfSpace<Real>& plane : planes) {
    for (Index k = 0; k < n; ++k) users[k] += plane.direction[k] != 0 ? 1 : 0;
  }
  Factors<Real> factors;
  for (const HalfSpace<Real>& plane : planes) {
    Vector<Real> shared = plane.direction;
    for (Index k = 0; k < n; ++k) shared[k] = users[k] > 1 ? shared[k] : 0;
    if (factors.axes.size() < n) factors.axes.add(shared, FactorsTuning<Real>::min_loading);
  }
  factors.loadings.resize(factors.axes.size(), count(planes));
  factors.own.resize(count(planes));
  for (Index i = 0; i < count(planes); ++i) {
    for (Index k = 0; k < factors.size(); ++k)
      factors.loadings(k, i) = factors.axes[k].dot(planes[i].direction);
    factors.own[i] = std::sqrt(std::max(1 - factors.loadings.col(i).squaredNorm(), epsilon<Real>));
  }
  return factors;
}

/// Each owns the least eigenvalue of their correlations, and the other eigenvectors are the factors.
template <RealNumber Real>
Factors<Real> factors_by_eigenvectors(const std::vector<HalfSpace<Real>>& planes) {
  const Index m = count(planes);
  Matrix<Real> correlations(m, m);
  for (Index i = 0; i < m; ++i) {
    for (Index j = 0; j <= i; ++j)
      correlations(i, j) = correlations(j, i) = planes[i].direction.dot(planes[j].direction);
  }
  std::vector<Eigenpair<Real>> pairs = eigenpairs(correlations);
  const Real least = std::max(pairs.front().value, epsilon<Real>);
  std::erase_if(
      pairs, [&](const auto& pair) { return pair.value < least + square(FactorsTuning<Real>::min_loading); });
  Factors<Real> factors{Matrix<Real>(count(pairs), m), Vector<Real>::Constant(m, std::sqrt(least))};
  for (Index k = 0; k < factors.size(); ++k) {
    const Eigenpair<Real>& pair = pairs[factors.size() - 1 - k];
    for (Index i = 0; i < m; ++i) factors.loadings(k, i) = std::sqrt(pair.value - least) * pair.vector[i];
  }
  return factors;
}

/// The split that leaves more to each half-space alone.
template <RealNumber Real>
Factors<Real> factors_of(const std::vector<HalfSpace<Real>>& planes) {
  Factors<Real> by_axes = factors_by_axes(planes);
  const bool dependent = count(planes) > planes.front().direction.size();
  if (by_axes.size() <= 1 || dependent || count(planes) > FactorsTuning<Real>::max_dense_planes)
    return by_axes;
  Factors<Real> by_eigenvectors = factors_by_eigenvectors(planes);
  return by_eigenvectors.smooth() && by_eigenvectors.own.sum() > by_axes.own.sum() ? by_eigenvectors
                                                                                   : by_axes;
}

}  // namespace invrel::detail
