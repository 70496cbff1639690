// The standard normal distribution of u, updated by residuals r = b + A u that are standard normal too:
//
//   u | readings ~ N(m, S^2),   S^2 = inverse(I + A'A),   m = -S^2 A'b.
//
// So u = m + S v makes a new standard normal space of v. The symmetric S is the identity outside the span of
// A's rows, and is kept as its eigenvectors there.
#pragma once

#include <cmath>
#include <utility>
#include <vector>

#include "invrel/numerics/linalg/basis.hpp"
#include "invrel/numerics/linalg/eigenvalues.hpp"

namespace invrel::detail {

template <RealNumber Real>
class NormalUpdate {
 public:
  /// A unit vector along which the readings have narrowed the distribution, and the sd that is left.
  struct Axis {
    Vector<Real> direction;
    Real sd;
  };

  /// `rows` are those of A, and `offsets` is b.
  static NormalUpdate by_residuals(const std::vector<Vector<Real>>& rows, const Vector<Real>& offsets) {
    Basis<Real> span;
    for (const Vector<Real>& row : rows) span.add(row, std::sqrt(epsilon<Real>));
    Matrix<Real> reduced(count(rows), span.size());
    for (Index i = 0; i < reduced.rows(); ++i) {
      for (Index k = 0; k < span.size(); ++k) reduced(i, k) = rows[i].dot(span[k]);
    }
    Matrix<Real> information(span.size(), span.size());
    for (Index j = 0; j < span.size(); ++j) {
      for (Index k = 0; k < span.size(); ++k) information(j, k) = reduced.col(j).dot(reduced.col(k));
    }
    NormalUpdate update;
    update.mean.setZero(rows.front().size());
    for (const Eigenpair<Real>& pair : eigenpairs(information)) {
      Axis axis{Vector<Real>::Zero(update.mean.size()), 1 / std::sqrt(1 + std::abs(pair.value))};
      for (Index k = 0; k < span.size(); ++k) axis.direction += pair.vector[k] * span[k];
      for (Index i = 0; i < offsets.size(); ++i)
        update.mean -= square(axis.sd) * offsets[i] * rows[i].dot(axis.direction) * axis.direction;
      update.log_volume += std::log(axis.sd);
      update.axes.push_back(std::move(axis));
    }
    update.misfit = update.mean.squaredNorm();
    for (Index i = 0; i < offsets.size(); ++i) update.misfit += square(offsets[i] + rows[i].dot(update.mean));
    return update;
  }

  Vector<Real> mean;
  std::vector<Axis> axes;
  Real log_volume = 0;  ///< log det S
  /// |u|^2 + |r|^2 at the mean. Before the readings are made it is chi-squared, with a degree for each.
  Real misfit = 0;

  /// The logarithm of the mean of exp(-|r|^2 / 2) before the update.
  [[nodiscard]] Real log_likelihood() const { return log_volume - misfit / 2; }

  /// Multiplies by S, which also takes a gradient by u to one by v.
  void narrow(Real* v) const {
    Eigen::Map<Vector<Real>> w(v, mean.size());
    for (const Axis& axis : axes) w += (axis.sd - 1) * axis.direction.dot(w) * axis.direction;
  }
  /// Replaces v by u.
  void apply(Real* v) const {
    narrow(v);
    Eigen::Map<Vector<Real>>(v, mean.size()) += mean;
  }
  [[nodiscard]] Vector<Real> u_of(Vector<Real> v) const {
    apply(v.data());
    return v;
  }
  /// Replaces u by v.
  void undo(Real* u) const {
    Eigen::Map<Vector<Real>> w(u, mean.size());
    w -= mean;
    for (const Axis& axis : axes) w += (1 / axis.sd - 1) * axis.direction.dot(w) * axis.direction;
  }
  [[nodiscard]] Vector<Real> v_of(Vector<Real> u) const {
    undo(u.data());
    return u;
  }
};

}  // namespace invrel::detail
