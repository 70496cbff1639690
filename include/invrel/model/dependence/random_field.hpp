// A random field at given points: variables whose normal images z are correlated by their distance.
//
// The field keeps the z of a few pivot points, chosen one by one where most variance is left, and
// interpolates the others from them. That is the optimal linear estimate of [Li & Der Kiureghian 1993]. Each
// z is then rescaled to a variance of 1, so every marginal distribution stays exact.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <string>
#include <string_view>
#include <utility>

#include "invrel/core/support/limits.hpp"
#include "invrel/distributions/parameter.hpp"
#include "invrel/model/dependence/normal_factor.hpp"
#include "invrel/numerics/linalg/correlation_matrix.hpp"

namespace invrel {

/// The correlation, in normal space, of two points of a field that lie a distance r apart.
enum class Kernel {
  squared_exponential,  ///< exp(-(r / length)^2): a smooth field, which needs few components.
  exponential,          ///< exp(-r / length): a rough one, which needs many.
};

constexpr std::string_view to_string(Kernel kernel) {
  return kernel == Kernel::exponential ? "exponential" : "squared_exponential";
}

namespace detail {

/// It changes the index of a mean over the field, or of one point, by less than 0.002.
inline constexpr double default_variance_share = 0.999;

template <RealNumber Real>
struct RandomField {
  std::string name;
  Index first;                                 ///< The position of its first variable. The others follow.
  std::shared_ptr<const Matrix<Real>> points;  ///< A column for each.
  Kernel kernel;
  Parameter<Real> length;
  Real share;  ///< Of each point's variance, that the components must give.
  /// At the length that it was declared with; null if that is a lambda.
  std::shared_ptr<const NormalFactor<Real>> factor{};
  Real factor_length = not_a_number<Real>;

  [[nodiscard]] Index size() const { return points->cols(); }
  [[nodiscard]] bool holds(Index variable) const { return variable >= first && variable < first + size(); }

  /// Makes `factor` for this length. Returns what is wrong, or an empty string.
  [[gnu::cold]] std::string factorise(Real at_length) {
    if (at_length == factor_length) return {};
    if (!(at_length > 0 && std::isfinite(at_length)))
      return text("its correlation length is ", at_length, ", but must be positive and finite");
    const Real rounding = 16 * static_cast<Real>(size()) * epsilon<Real>;
    const Real tolerance = std::max(1 - share, rounding);
    const Index max_rank = static_cast<Index>(max_correlated * max_correlated) / size();
    PivotedFactor<Real> found = factorise_with_pivots<Real>(
        size(), [&](Index i, Index j) { return std::exp(-exponent(i, j, at_length)); }, tolerance, max_rank);
    if (found.lower.cols() == max_rank && found.lost > tolerance) {
      return text("its ", size(), " points need more than ", max_rank,
                  " components; take fewer points, or a lower share of the variance");
    }
    for (Index& row : found.order) row += first;
    factor = std::make_shared<NormalFactor<Real>>(
        NormalFactor<Real>{std::move(found.order), std::move(found.lower)});
    factor_length = at_length;
    return {};
  }

  /// a' R b for the field's whole correlation matrix R, and its derivative by the length. a and b have an
  /// element for each variable of the model.
  [[nodiscard]] std::pair<Real, Real> bilinear_form(const Real* a, const Real* b) const {
    Real sum = 0;
    Real rate = 0;
    for (Index i = 0; i < size(); ++i) {
      sum += a[first + i] * b[first + i];
      for (Index j = 0; j < i; ++j) {
        const Real weight = a[first + i] * b[first + j] + a[first + j] * b[first + i];
        if (weight == 0) continue;
        const Real power = exponent(i, j, factor_length);
        const Real term = weight * std::exp(-power);
        sum += term;
        rate += term * power;
      }
    }
    return {sum, rate * (kernel == Kernel::exponential ? 1 : 2) / factor_length};
  }

 private:
  [[nodiscard]] Real exponent(Index i, Index j, Real at_length) const {
    Real sum = 0;
    for (Index k = 0; k < points->rows(); ++k) sum += square(((*points)(k, i) - (*points)(k, j)) / at_length);
    return kernel == Kernel::exponential ? std::sqrt(sum) : sum;
  }
};

}  // namespace detail
}  // namespace invrel
