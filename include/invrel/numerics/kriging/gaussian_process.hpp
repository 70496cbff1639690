// A Gaussian process with a linear trend, conditioned on runs: universal kriging [Sacks et al. 1989].
//
// With the runs' correlations R = L L' and their trend terms F, let Q = inverse(L) F T have orthonormal
// columns. At a point with the correlations k and the trend terms f,
//
//   mean = f'b + k'a,   variance = sigma^2 (1 - v'v + w'w),   v = inverse(L) k,   w = T'f - Q'v.
#pragma once

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <utility>

#include "invrel/numerics/kriging/covariance.hpp"

namespace invrel::detail {

/// a' b. Not inline, so that Eigen's product is compiled once.
template <RealNumber Real>
[[gnu::noinline]] Matrix<Real> cross_product(const Matrix<Real>& a, const Matrix<Real>& b) {
  return a.transpose() * b;
}

/// The columns of `trend`, made orthonormal by Gram and Schmidt's method. One that repeats the others is
/// zero.
template <RealNumber Real>
struct Orthonormal {
  explicit Orthonormal(Matrix<Real> trend)
      : q(std::move(trend)), t(Matrix<Real>::Identity(q.cols(), q.cols())) {
    constexpr Real min_independence = Real(1e-9);
    for (Index j = 0; j < q.cols(); ++j) {
      const Real before = q.col(j).norm();
      for (Index k = 0; k < 2 * j; ++k) {  // a second pass removes the rounding of the first
        const Real overlap = q.col(k % j).dot(q.col(j));
        q.col(j) -= overlap * q.col(k % j);
        t.col(j) -= overlap * t.col(k % j);
      }
      const Real norm = q.col(j).norm();
      const bool independent = norm > min_independence * before;
      q.col(j) *= independent ? 1 / norm : 0;
      t.col(j) *= independent ? 1 / norm : 0;
      rank += independent ? 1 : 0;
      log_volume += independent ? std::log(norm) : 0;
    }
  }

  Matrix<Real> q;
  Matrix<Real> t;  ///< q = trend t.
  Index rank = 0;
  Real log_volume = 0;
};

template <RealNumber Real>
class GaussianProcess {
 public:
  /// What the runs leave open at some points: v and w, with a column for each point.
  struct Leeway {
    Matrix<Real> v;
    Matrix<Real> w;
  };

  /// `x` has a column for each run. `nugget` is the variance of the noise over sigma^2. If factorised(),
  /// condition() must follow.
  GaussianProcess(Covariance kind, const Matrix<Real>& x, Vector<Real> inverse_lengths, Real nugget)
      : kind_(kind),
        inverse_lengths_(std::move(inverse_lengths)),
        nugget_(nugget),
        runs_(in_lengths(x)),
        cholesky_(with_nugget(correlations(kind, runs_, runs_))),
        trend_(whitened(trend_terms(x).transpose())) {}

  [[nodiscard]] bool factorised() const { return cholesky_.info() == Eigen::Success; }
  [[nodiscard]] Index degrees_of_freedom() const { return std::max<Index>(runs_.cols() - trend_.rank, 1); }
  [[nodiscard]] const Matrix<Real>& runs_in_lengths() const { return runs_; }
  [[nodiscard]] Real nugget() const { return nugget_; }
  /// Half the logarithm of det(R) det(F' inverse(R) F).
  [[nodiscard]] Real log_volume() const {
    Real sum = trend_.log_volume;
    for (Index i = 0; i < runs_.cols(); ++i) sum += std::log(cholesky_.matrixLLT()(i, i));
    return sum;
  }

  /// For each column of values at the runs, what the trend leaves, whitened. Its squared norm over the
  /// degrees of freedom estimates sigma^2.
  [[nodiscard]] Matrix<Real> residuals(Matrix<Real> values) const {
    values = whitened(std::move(values));
    for (Index j = 0; j < values.cols(); ++j) {
      for (Index k = 0; k < trend_.q.cols(); ++k)
        values.col(j) -= trend_.q.col(k).dot(values.col(j)) * trend_.q.col(k);
    }
    return values;
  }

  /// `z` has the value at each run.
  void condition(const Matrix<Real>& z) {
    coefficients_ = cross_product<Real>(trend_.t.transpose(), cross_product(trend_.q, whitened(z)));
    const Matrix<Real> left = residuals(z);
    variance_ = left.squaredNorm() / static_cast<Real>(degrees_of_freedom());
    inverse_factor_ = whitened(Matrix<Real>::Identity(z.rows(), z.rows()));
    weights_ = cross_product(inverse_factor_, left);
  }

  [[nodiscard]] Real variance() const { return variance_; }
  /// The a of the mean.
  [[nodiscard]] const Matrix<Real>& weights() const { return weights_; }
  /// inverse(R), less its part along the trend.
  [[nodiscard]] Matrix<Real> precision() const {
    const Matrix<Real> along = cross_product(trend_.q, inverse_factor_);
    return cross_product(inverse_factor_, inverse_factor_) - cross_product(along, along);
  }

  /// The mean at each column of `x`, and the standard deviation if `sd` is not null.
  void predict(const Matrix<Real>& x, Real* mean, Real* sd) const {
    Matrix<Real> k = correlations(kind_, runs_, in_lengths(x));
    const Matrix<Real> f = trend_terms(x);
    for (Index j = 0; j < x.cols(); ++j)
      mean[j] = f.col(j).dot(coefficients_.col(0)) + k.col(j).dot(weights_.col(0));
    if (sd == nullptr) return;
    const Leeway left = leeway(std::move(k), f);
    for (Index j = 0; j < x.cols(); ++j)
      sd[j] = std::sqrt(variance_ *
                        std::max(1 - left.v.col(j).squaredNorm() + left.w.col(j).squaredNorm(), Real(0)));
  }

  /// Between the columns of `x`, given the runs, over sigma^2.
  [[nodiscard]] Matrix<Real> covariance(const Matrix<Real>& x) const {
    const Matrix<Real> points = in_lengths(x);
    const Leeway left = leeway(correlations(kind_, runs_, points), trend_terms(x));
    return correlations(kind_, points, points) - cross_product(left.v, left.v) +
           cross_product(left.w, left.w);
  }

  /// A 1 above each column of `x`.
  static Matrix<Real> trend_terms(const Matrix<Real>& x) {
    Matrix<Real> f = Matrix<Real>::Ones(x.rows() + 1, x.cols());
    f.bottomRows(x.rows()) = x;
    return f;
  }

 private:
  [[nodiscard]] Matrix<Real> in_lengths(const Matrix<Real>& x) const {
    return inverse_lengths_.asDiagonal() * x;
  }
  [[nodiscard]] Matrix<Real> with_nugget(Matrix<Real> r) const {
    for (Index i = 0; i < r.rows(); ++i) r(i, i) += nugget_;
    return r;
  }
  [[nodiscard]] Matrix<Real> whitened(Matrix<Real> values) const {
    cholesky_.matrixL().solveInPlace(values);
    return values;
  }
  [[nodiscard]] Leeway leeway(Matrix<Real> k, const Matrix<Real>& f) const {
    Leeway left{whitened(std::move(k)), cross_product(trend_.t, f)};
    left.w -= cross_product(trend_.q, left.v);
    return left;
  }

  Covariance kind_;
  Vector<Real> inverse_lengths_;
  Real nugget_;
  Matrix<Real> runs_;
  Eigen::LLT<Matrix<Real>> cholesky_;
  Orthonormal<Real> trend_;
  Matrix<Real> inverse_factor_;  ///< Of L.
  Matrix<Real> coefficients_;    ///< The b of the mean.
  Matrix<Real> weights_;
  Real variance_ = 0;
};

}  // namespace invrel::detail
