// The maximum of a log-likelihood f in a few parameters t, and their covariance there.
//
// It is Newton's method on central differences, with each curvature taken by its size so that every step
// climbs [Nocedal & Wright 2006, 3.4]. The differences follow the axes of the last Hessian, in units of one
// standard error, so neither the parameters' scales nor their correlation matter.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <utility>

#include "invrel/numerics/linalg/eigenvalues.hpp"
#include "invrel/numerics/optimisation/line_search.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct LikelihoodMaximum {
  Vector<Real> t;
  long double value;
  Vector<Real> error;  ///< The standard errors, from the observed information.
};

template <RealNumber Real>
class LikelihoodSearch {
 public:
  using Function = std::function<long double(const Vector<Real>&)>;

  /// It starts at t = 0, where a change of 1 must be a large one. `first_error` is a guess of the standard
  /// errors.
  LikelihoodSearch(const Function& f, Index size, Real first_error)
      : f_(&f), t_(Vector<Real>::Zero(size)), axes_(Matrix<Real>::Identity(size, size) * first_error) {}

  /// Nothing if f has no maximum within reach.
  std::optional<LikelihoodMaximum<Real>> run() {
    long double value = (*f_)(t_);
    for (int i = 0; i < max_iterations && std::isfinite(value); ++i) {
      if (!differentiate(value)) {
        axes_ /= max_growth;  // a difference has left the domain
        continue;
      }
      const Newton newton = turn_axes();
      const Real length = std::min(Real(1), max_step / std::max(newton.step.cwiseAbs().sum(), epsilon<Real>));
      const auto fall = [&](Real part) { return Real(value - (*f_)(t_ + part * length * newton.step)); };
      const Real part = backtrack<Real>({.slope = -length * newton.gain}, fall);
      t_ += part * length * newton.step;
      value = (*f_)(t_);
      if (newton.trusted && newton.gain < std::sqrt(epsilon<Real>))
        return LikelihoodMaximum<Real>{t_, value, newton.variance.cwiseSqrt()};
      if (part == 0 && newton.trusted) break;
    }
    return std::nullopt;
  }

 private:
  /// Twenty suffice near a maximum. The rest are for a parameter that drifts off while f levels out.
  static constexpr int max_iterations = 150;
  /// In t. Longer steps leap from a local maximum to where a three-parameter likelihood is infinite.
  static constexpr Real max_step = 1;
  /// An axis grows at most this much at once, and to `max_axis` in t, so that a difference stays local.
  static constexpr Real max_growth = 10;
  static constexpr Real max_axis = 30;

  struct Newton {
    Vector<Real> step;
    Vector<Real> variance;
    Real gain = 0;        ///< Twice the rise of f that the step promises.
    bool trusted = true;  ///< f is concave, and the axes were not much too long to show it.
  };

  /// Fills the gradient and the negative Hessian along the axes. False unless they are finite.
  bool differentiate(long double centre) {
    const Real h = 8 * std::sqrt(std::sqrt(epsilon<Real>));  // balances rounding against truncation
    const Index n = t_.size();
    const auto both_sides = [&](const Vector<Real>& axis) {
      return std::pair((*f_)(t_ + h * axis) - centre, (*f_)(t_ - h * axis) - centre);
    };
    gradient_.resize(n);
    information_.resize(n, n);
    for (Index i = 0; i < n; ++i) {
      const auto [ahead, behind] = both_sides(axes_.col(i));
      gradient_[i] = Real(ahead - behind) / (2 * h);
      information_(i, i) = -Real(ahead + behind) / square(h);
      for (Index j = 0; j < i; ++j) {
        const auto [both_ahead, both_behind] = both_sides(axes_.col(i) + axes_.col(j));
        const Real along_sum = -Real(both_ahead + both_behind) / square(h);
        information_(i, j) = information_(j, i) = (along_sum - information_(i, i) - information_(j, j)) / 2;
      }
    }
    return std::isfinite(information_.sum());
  }

  Newton turn_axes() {
    Newton newton{Vector<Real>::Zero(t_.size()), Vector<Real>::Zero(t_.size())};
    const Matrix<Real> before = axes_;
    Index k = 0;
    for (const auto& [curvature, direction] : eigenpairs(information_)) {
      Vector<Real> axis = Vector<Real>::Zero(t_.size());
      for (Index j = 0; j < axis.size(); ++j) axis += direction[j] * before.col(j);
      const Real size = std::max(std::abs(curvature), epsilon<Real>);
      const Real slope = gradient_.dot(direction);
      newton.step += slope / size * axis;
      newton.variance += axis.cwiseAbs2() / size;
      newton.gain += square(slope) / size;
      newton.trusted = newton.trusted && curvature > 0 && curvature < square(max_growth);
      axes_.col(k++) = axis * std::min({1 / std::sqrt(size), max_growth, max_axis / axis.norm()});
    }
    return newton;
  }

  const Function* f_;
  Vector<Real> t_;
  Matrix<Real> axes_;
  Vector<Real> gradient_;
  Matrix<Real> information_;
};

}  // namespace invrel::detail
