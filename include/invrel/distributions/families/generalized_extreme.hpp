// The generalised extreme-value and Pareto distributions [Coles 2001]. Both bend a standard variable w by
// their shape k:
//
//   x = location + scale (exp(k w) - 1) / k.
//
// For the first w is Gumbel's, and for the second it is exponential. At k = 0, x is linear in w.
#pragma once

#include <cmath>
#include <cstddef>
#include <optional>
#include <span>

#include "invrel/distributions/distribution.hpp"
#include "invrel/distributions/law/enclosed_maps.hpp"
#include "invrel/numerics/probability/special_functions.hpp"

namespace invrel {
namespace detail {

enum class Extremes { block_maxima, over_threshold };

template <RealNumber Real, Extremes Kind>
class GeneralizedLaw final : public Cloned<GeneralizedLaw<Real, Kind>, Law<Real>> {
 public:
  explicit GeneralizedLaw(Parameterisation /*native*/) {}

  const char* bind(std::span<const Real> p) override {
    location_ = p[0];
    scale_ = p[1];
    shape_ = std::abs(p[2]) < square(epsilon<Real>) ? 0 : p[2];  // k w would underflow
    if (!std::isfinite(p[0] + p[1] + p[2])) return "every parameter must be finite";
    return scale_ > 0 ? nullptr : "the scale must be positive";
  }
  [[nodiscard]] std::optional<Expression<Real>> formula(std::span<const Expression<Real>> p,
                                                        Expression<Real> u) const override {
    if (p[2].random()) return std::nullopt;  // it may pass through zero
    const Expression<Real> w = gev ? apply(StandardMap::gumbel, u) : -apply(StandardMap::log_cdf, -u);
    return p[0] + p[1] * (shape_ == 0 ? w : 1 / shape_ * (shape_ * w).apply(Operation::expm1));
  }
  [[nodiscard]] std::size_t held_parameters() const override { return 1; }
  [[nodiscard]] bool is_position(std::size_t k) const override { return k == 0; }
  [[nodiscard]] Real parameter_scale(Real value, std::size_t k) const override {
    return k == 2 ? marked_shape : Law<Real>::parameter_scale(value, k);
  }

 private:
  static constexpr bool gev = Kind == Extremes::block_maxima;
  /// A shape of this size doubles the slope at w = 7, a probability of 0.001. Below it the gamma functions in
  /// the moments cancel, and quadrature is more accurate.
  static constexpr Real marked_shape = Real(0.1);

  static ValueAndSlope<Real> standard(Real u) {
    return gev ? standard_gumbel_image(u) : ValueAndSlope<Real>{-normal_log_cdf(-u), hazard(u)};
  }
  /// Infinite beyond the end that the shape gives to the support.
  [[nodiscard]] Real w_of(Real x) const {
    const Real z = (x - location_) / scale_;
    if (shape_ == 0) return z;
    const bool beyond = shape_ > 0 ? x <= location_ - scale_ / shape_ : x >= location_ - scale_ / shape_;
    return beyond || shape_ * z <= -1 ? -shape_ * infinity<Real> : std::log1p(shape_ * z) / shape_;
  }

  [[nodiscard]] Real x_of(Real u) const override { return image_of(u).x; }
  [[nodiscard]] ValueAndSlope<Real> image_of(Real u) const override {
    const auto [w, slope] = standard(u);
    if (shape_ == 0) return {location_ + scale_ * w, scale_ * slope};
    return {location_ + scale_ / shape_ * std::expm1(shape_ * w), scale_ * std::exp(shape_ * w) * slope};
  }
  [[nodiscard]] Real u_of(Real x) const override {
    const Real w = w_of(x);
    return gev ? standard_gumbel_inverse(w) : w <= 0 ? -infinity<Real> : -normal_quantile_of_log(-w);
  }
  [[nodiscard]] Real density(Real x) const override {
    const Real w = w_of(x);
    if (std::isinf(w) || (!gev && w < 0)) return 0;
    return std::exp(-(1 + shape_) * w - (gev ? std::exp(-w) : 0)) / scale_;
  }
  [[nodiscard]] Real density_turning_point() const override {
    if (shape_ <= -1) return not_a_number<Real>;  // the density does not vanish at the upper end
    if (!gev || shape_ == 0) return location_;
    return location_ + scale_ / shape_ * std::expm1(-shape_ * std::log1p(shape_));
  }
  [[nodiscard]] Moments<Real> spread_moments() const override {
    const Real k = shape_;
    if (k >= 1) return {infinity<Real>, infinity<Real>};
    if (!gev)
      return {location_ + scale_ / (1 - k),
              k < 0.5 ? scale_ / (1 - k) / std::sqrt(1 - 2 * k) : infinity<Real>};
    if (std::abs(k) < marked_shape) return Law<Real>::spread_moments();
    const Real first = Special<Real>::tgamma1pm1(-k);
    const Real second = k < 0.5 ? Special<Real>::tgamma1pm1(-2 * k) : infinity<Real>;
    return {location_ + scale_ * first / k, scale_ * std::sqrt(second - first * (2 + first)) / std::abs(k)};
  }

  Real location_ = 0;
  Real scale_ = 1;
  Real shape_ = 0;
};

}  // namespace detail

/// The generalised extreme-value distribution of maxima: cdf(x) = exp(-(1 + shape z)^(-1 / shape)), with z =
/// (x - location) / scale. A positive shape is a heavy tail, 0 is Gumbel's, and a negative one has an upper
/// end.
template <RealNumber Real>
class BasicGev : public BasicDistribution<Real> {
  using Law = detail::GeneralizedLaw<Real, detail::Extremes::block_maxima>;
  using Parameter = detail::Parameter<Real>;

 public:
  BasicGev(const Parameter& location, const Parameter& scale, const Parameter& shape)
      : BasicDistribution<Real>(
            detail::natively<Law, Real>("Gev", {"location", "scale", "shape"}, {location, scale, shape})) {}
};

using Gev = BasicGev<double>;

/// Peaks over a threshold: survival(x) = (1 + shape z)^(-1 / shape), with z = (x - threshold) / scale.
template <RealNumber Real>
class BasicGeneralizedPareto : public BasicDistribution<Real> {
  using Law = detail::GeneralizedLaw<Real, detail::Extremes::over_threshold>;
  using Parameter = detail::Parameter<Real>;

 public:
  BasicGeneralizedPareto(const Parameter& threshold, const Parameter& scale, const Parameter& shape)
      : BasicDistribution<Real>(detail::natively<Law, Real>(
            "GeneralizedPareto", {"threshold", "scale", "shape"}, {threshold, scale, shape})) {}
};

using GeneralizedPareto = BasicGeneralizedPareto<double>;

}  // namespace invrel
