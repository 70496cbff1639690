// An orthonormal basis that grows by one vector at a time, for ranks, null spaces and small projections.
//
// Gram-Schmidt: v -= (q . v) q for each basis vector q. A second pass keeps the basis orthogonal to rounding
// [Giraud et al. 2005], as a Householder QR would, at a fraction of its compile time.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "invrel/numerics/linalg/linear.hpp"

namespace invrel::detail {

template <RealNumber Real>
class Basis {
 public:
  [[nodiscard]] Index size() const { return count(vectors_); }
  [[nodiscard]] const Vector<Real>& operator[](Index k) const { return vectors_[k]; }
  [[nodiscard]] auto begin() const { return vectors_.begin(); }
  [[nodiscard]] auto end() const { return vectors_.end(); }
  void keep_first(Index kept) { vectors_.resize(std::min(kept, size())); }

  /// Removes from `v` its part in the span.
  void reject(Vector<Real>& v) const {
    for (int pass = 0; pass < 2; ++pass) {
      for (const Vector<Real>& q : vectors_) v -= q.dot(v) * q;
    }
  }

  /// Extends the span by `v`, unless less than the fraction `tolerance` of its length lies outside.
  bool add(Vector<Real> v, Real tolerance) {
    const Real original = length(v);
    reject(v);
    const Real outside = length(v);
    if (!(outside > tolerance * original)) return false;
    v /= outside;
    vectors_.push_back(std::move(v));
    return true;
  }

  /// Extends the span to the whole space of this dimension.
  void complete(Index dimension) {
    // Some axis always has 1 / sqrt(dimension) of its length outside an incomplete span.
    const Real tolerance = Real(0.5) / std::sqrt(static_cast<Real>(dimension));
    for (Index i = 0; i < dimension && size() < dimension; ++i) {
      Vector<Real> axis = Vector<Real>::Zero(dimension);
      axis[i] = 1;
      add(std::move(axis), tolerance);
    }
  }

 private:
  std::vector<Vector<Real>> vectors_;
};

/// The shortest x with rows[i] . x = right[i]. A row that depends on earlier ones is skipped.
template <RealNumber Real>
Vector<Real> solve_rows(const std::vector<Vector<Real>>& rows, const Vector<Real>& right, Index dimension,
                        Real tolerance) {
  Basis<Real> basis;
  Vector<Real> x = Vector<Real>::Zero(dimension);
  for (Index i = 0; i < count(rows); ++i) {
    if (!basis.add(rows[i], tolerance)) continue;
    const Vector<Real>& newest = basis[basis.size() - 1];
    x += (right[i] - rows[i].dot(x)) / rows[i].dot(newest) * newest;
  }
  return x;
}

}  // namespace invrel::detail
