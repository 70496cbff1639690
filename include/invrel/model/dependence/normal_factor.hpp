// Correlated standard normals z = L u, for some of a model's variables.
//
// L is lower triangular in the order of `variables`. If their correlation matrix is singular, or nearly so, L
// has fewer columns than rows. The u of the variables beyond its last column then have no effect.
//
// Each function works in place on a vector that has an element for every variable of the model.
#pragma once

#include <utility>
#include <vector>

#include "invrel/numerics/linalg/linear.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct NormalFactor {
  std::vector<Index> variables;  ///< For each row of L.
  Matrix<Real> lower;            ///< L

  [[nodiscard]] Index size() const { return lower.rows(); }
  [[nodiscard]] Index rank() const { return lower.cols(); }

  /// Replaces u by z = L u. `work` is scratch.
  void correlate(Real* v, Vector<Real>& work) const {
    const Index n = size();
    work.setZero(n);
    Index j = 0;
    for (; j + 4 <= rank(); j += 4) {  // four columns in each pass; L has zeros above its diagonal
      const auto term = [&](Index k) { return v[variables[j + k]] * lower.col(j + k).tail(n - j); };
      work.tail(n - j) += (term(0) + term(1)) + (term(2) + term(3));
    }
    for (; j < rank(); ++j) work.tail(n - j) += v[variables[j]] * lower.col(j).tail(n - j);
    scatter(work, n, v);
  }

  /// Replaces z by the u that gives the z of the pivots.
  void decorrelate(Real* v, Vector<Real>& work) const {
    gather(v, work);
    for (Index j = 0, r = rank(); j < r; ++j) {
      work[j] /= lower(j, j);
      work.segment(j + 1, r - j - 1) -= work[j] * lower.col(j).segment(j + 1, r - j - 1);
    }
    scatter(work, rank(), v);
  }

  /// Replaces dG/dz by dG/du = L' dG/dz.
  void pull_back(Real* v, Vector<Real>& work) const {
    gather(v, work);
    for (Index j = 0, n = size(); j < n; ++j)
      v[variables[j]] = j < rank() ? lower.col(j).tail(n - j).dot(work.tail(n - j)) : 0;
  }

  /// Replaces u by a w with L' w = u, for the derivatives of G by the correlations r:
  ///
  ///   dG/dr_ij = (dG/dz_i w_j + dG/dz_j w_i) / 2.
  ///
  /// This takes dL = dR w / 2 for L's effect on u, which needs no matrix product. It differs from the change
  /// of the Cholesky factor by a rotation of u, which does not change G at a design point. There w is a
  /// multiple of dG/dz, so if L leaves a choice, w starts from that.
  void dual(Real* v, const Real* by_z, Vector<Real>& work) const {
    const Index r = rank();
    Vector<Real> along = Vector<Real>::Zero(size());
    gather(v, work);
    if (r < size()) {
      gather(by_z, along);
      Vector<Real> by_u(r);
      for (Index j = 0; j < r; ++j) by_u[j] = lower.col(j).dot(along);
      const Real multiple = by_u.squaredNorm() > 0 ? by_u.dot(work.head(r)) / by_u.squaredNorm() : 0;
      work.head(r) -= multiple * by_u;
      along *= multiple;
    }
    for (Index j = r - 1; j >= 0; --j)
      work[j] = (work[j] - lower.col(j).segment(j + 1, r - j - 1).dot(work.segment(j + 1, r - j - 1))) /
                lower(j, j);
    along.head(r) += work.head(r);
    scatter(along, size(), v);
  }

  /// The elements of L that are not zero in the row of a variable, each with the variable of its column.
  [[nodiscard]] std::vector<std::pair<Index, Real>> row(Index variable) const {
    Index i = 0;
    while (variables[i] != variable) ++i;
    std::vector<std::pair<Index, Real>> elements;
    for (Index j = 0; j < rank(); ++j) {
      if (lower(i, j) != 0) elements.emplace_back(variables[j], lower(i, j));
    }
    return elements;
  }

  /// Replaces marks on some z by marks on the u that they depend on.
  void trace_back(std::vector<char>& marks) const {
    for (Index j = 0; j < size(); ++j) {
      Index i = j < rank() ? j : size();
      while (i < size() && !(marks[variables[i]] != 0 && lower(i, j) != 0)) ++i;
      marks[variables[j]] = i < size() ? 1 : 0;
    }
  }

  /// The variance of the sum of weights[i] z_i over these variables.
  [[nodiscard]] Real variance(const Real* weights) const {
    Vector<Real> own;
    gather(weights, own);
    Real sum = 0;
    for (Index j = 0; j < rank(); ++j) sum += square(lower.col(j).dot(own));
    return sum;
  }

 private:
  void gather(const Real* v, Vector<Real>& work) const {
    work.resize(size());
    for (Index j = 0; j < size(); ++j) work[j] = v[variables[j]];
  }
  /// The variables from `used` on get 0.
  void scatter(const Vector<Real>& work, Index used, Real* v) const {
    for (Index j = 0; j < size(); ++j) v[variables[j]] = j < used ? work[j] : 0;
  }
};

}  // namespace invrel::detail
