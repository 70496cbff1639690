// The beta distribution on an interval.
//
// x = lower + (upper - lower) t, where t solves I_t(a, b) = Phi(u) and I is the regularised incomplete beta
// function. From a mean and an sd,
//
//   a + b = (mean - lower) (upper - mean) / sd^2 - 1,   a / (a + b) = (mean - lower) / (upper - lower).
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <span>

#include "invrel/distributions/distribution.hpp"
#include "invrel/distributions/fractile.hpp"
#include "invrel/distributions/law/moment_law.hpp"
#include "invrel/numerics/probability/special_functions.hpp"

namespace invrel {
namespace detail {

template <RealNumber Real>
struct BetaTuning {
  /// The limit on the smaller shape. Lower refuses narrow distributions; higher lets the incomplete beta
  /// function grow slow and inaccurate.
  static constexpr double max_shape = 1e14;
  /// Steps in the search for t. Fewer may stop a bisection early; more only prolong a failure.
  static constexpr int max_iterations = 200;
  /// Newton's method takes its last step from a residual below sqrt(epsilon) over this, and so leaves about
  /// its square. A smaller divisor loses digits; a larger one costs a step.
  static constexpr int tolerance_divisor = 16;
};

template <RealNumber Real>
class BetaLaw final : public Cloned<BetaLaw<Real>, MomentLaw<Real>> {
 public:
  using Cloned<BetaLaw, MomentLaw<Real>>::Cloned;
  [[nodiscard]] std::size_t held_parameters() const override { return 2; }
  [[nodiscard]] Real density_turning_point() const override {
    const auto [lower, inward, a, b] = ends_[0];
    return a + b == 2 ? infinity<Real> : Real(lower + width_ * (a - 1) / (a + b - 2));
  }
  [[nodiscard]] bool is_position(std::size_t k) const override {
    return k >= 2 || (k == 0 && this->form() != Parameterisation::native);
  }

 private:
  using Wide = AtLeastDouble<Real>;
  using Tuning = BetaTuning<Real>;

  [[nodiscard]] const char* check_mean(std::span<const Real> p) const override {
    return p[2] < p[0] && p[0] < p[3] ? nullptr : "the mean must lie between the lower and the upper bound";
  }
  const char* set_native(std::span<const Real> p) override {
    if (!(p[2] < p[3])) return "the lower bound must be below the upper";
    if (!(p[0] > 0 && p[1] > 0)) return "both shapes must be positive";
    const Real sum = p[0] + p[1];
    const Real span = p[3] - p[2];
    const Real mean = p[0] < p[1] ? p[2] + span * (p[0] / sum) : p[3] - span * (p[1] / sum);
    this->moments_ = {mean, span * std::sqrt(p[0] / sum * (p[1] / sum) / (sum + 1))};
    return set_shapes(p[0], p[1], p);
  }
  const char* set_moments(Real mean, Real sd, std::span<const Real> p) override {
    const Wide below = Wide(mean) - p[2];
    const Wide above = Wide(p[3]) - mean;
    const Wide sum = below / sd * (above / sd) - 1;
    if (!(sum > 0)) return "the sd must be below sqrt((mean - lower) (upper - mean))";
    return set_shapes(sum * (below / (below + above)), sum * (above / (below + above)), p);
  }
  const char* set_shapes(Wide a, Wide b, std::span<const Real> p) {
    if (!(std::min(a, b) < Tuning::max_shape))
      return "the spread is too small to compute with; give sd(0) or a Normal";
    ends_ = {End{p[2], 1, a, b}, End{p[3], -1, b, a}};
    width_ = Wide(p[3]) - p[2];
    const Wide beta = Special<Wide>::beta(a, b);
    log_beta_ = std::isnormal(beta)
                    ? std::log(beta)
                    : Special<Wide>::lgamma(a) + Special<Wide>::lgamma(b) - Special<Wide>::lgamma(a + b);
    halfway_ = fraction_to_standard(ends_[0], Wide(0.5));
    return nullptr;
  }

  /// Points are measured from the nearer bound, as a fraction t of the width, so that t keeps its digits.
  /// Seen from there, t has the shapes a and b, and the standard variable is inward * u.
  struct End {
    Wide x = 0;
    Wide inward = 1;
    Wide a = 1;
    Wide b = 1;
  };

  [[nodiscard]] const End& end_at_u(Real u) const {
    return ends_[u < halfway_ || u == -infinity<Real> ? 0 : 1];
  }
  [[nodiscard]] const End& end_at_x(Real x) const { return ends_[x - ends_[0].x < ends_[1].x - x ? 0 : 1]; }

  static Wide tail(const End& end, Wide t, bool beyond) {
    return beyond ? Special<Wide>::ibetac(end.a, end.b, t) : Special<Wide>::ibeta(end.a, end.b, t);
  }
  static Wide fraction_density(const End& end, Wide t) {
    return Special<Wide>::ibeta_derivative(end.a, end.b, t);
  }
  static Wide fraction_to_standard(const End& end, Wide t) {
    const Wide within = tail(end, t, false);
    return within < 0.5 ? normal_quantile(within) : -normal_quantile(tail(end, t, true));
  }

  /// The inverse of fraction_to_standard. Boost's fails far in the tails, so this is Newton's method on
  /// log(tail) against log(t), safeguarded by bisection.
  [[nodiscard]] Wide fraction_at(const End& end, Wide v) const {
    if (!std::isfinite(v)) return v < 0 ? 0 : v;
    Wide t = std::exp((normal_log_cdf(v) + std::log(end.a) + log_beta_) / end.a);  // I_t = t^a / (a B) near 0
    if (t * (1 + end.b) < epsilon<Wide>) return t;
    const Wide target = normal_log_cdf(-std::abs(v));
    const Wide mean = end.a / (end.a + end.b);
    const Wide as_normal = mean + v * this->moments_.sd / width_;
    Wide low = 0;
    Wide high = 0.75;  // t is at most 1/2, with room for rounding
    t = std::min(as_normal > mean / 2 ? as_normal : std::min(t, mean), Wide(0.5));
    for (int i = 0; i < Tuning::max_iterations && high - low > 2 * epsilon<Wide> * t; ++i) {
      const Wide reached = tail(end, t, v > 0);
      const Wide residual = (target - std::log(reached)) * (v > 0 ? -1 : 1);
      (residual > 0 ? low : high) = t;
      const Wide next = t * std::exp(residual * (reached / fraction_density(end, t)) / t);
      if (std::abs(residual) < std::sqrt(epsilon<Wide>) / Tuning::tolerance_divisor && next > 0 && next < 1)
        return next;
      t = next > low && next < high ? next : (low + high) / 2;
    }
    return t;
  }

  [[nodiscard]] Real x_of(Real u) const override {
    const End& end = end_at_u(u);
    return Real(end.x + end.inward * width_ * fraction_at(end, end.inward * u));
  }
  [[nodiscard]] ValueAndSlope<Real> image_of(Real u) const override {
    const End& end = end_at_u(u);
    const Wide t = fraction_at(end, end.inward * u);
    const Wide f = std::isnormal(t) ? fraction_density(end, t) : 0;
    return {Real(end.x + end.inward * width_ * t), f > 0 ? Real(width_ * (normal_pdf<Wide>(u) / f)) : 0};
  }
  [[nodiscard]] Real u_of(Real x) const override {
    const End& end = end_at_x(x);
    const Wide t = end.inward * (x - end.x) / width_;
    return Real(end.inward * (t > 0 ? fraction_to_standard(end, t) : -infinity<Wide>));
  }
  [[nodiscard]] Real density(Real x) const override {
    const End& end = end_at_x(x);
    const Wide t = end.inward * (x - end.x) / width_;
    return t < 0 ? 0 : Real(fraction_density(end, t) / width_);
  }

  std::array<End, 2> ends_{};
  Wide width_ = 1;
  Wide log_beta_ = 0;
  Wide halfway_ = 0;  ///< The u of the middle of the interval.
};

}  // namespace detail

/// A variable between two bounds: Beta(mean, sd(s), lower, upper), or the same with cov(v).
template <RealNumber Real>
class BasicBeta : public BasicDistribution<Real> {
  using Law = detail::BetaLaw<Real>;
  using Parameter = detail::Parameter<Real>;

 public:
  BasicBeta(const Parameter& mean, const detail::DeclaredSpread<Real>& spread, const Parameter& lower,
            const Parameter& upper)
      : BasicDistribution<Real>(detail::declare_family<Law, Real>(
            "Beta", {"mean", detail::name_of(spread.form), "lower", "upper"},
            {mean, spread.value, lower, upper}, spread.form)) {}
  BasicBeta(const detail::Fractile<Real>& value, const detail::DeclaredSpread<Real>& spread,
            const Parameter& lower, const Parameter& upper)
      : BasicDistribution<Real>(detail::place_by_fractile<Real>(
            detail::declaration_of(BasicBeta(value.value, spread, lower, upper)), value,
            detail::SpreadOf<Parameter>{spread.value, spread.form})) {}

  /// pdf(x) is proportional to (x - lower)^(a - 1) (upper - x)^(b - 1).
  static BasicDistribution<Real> from_shapes(const Parameter& a, const Parameter& b, const Parameter& lower,
                                             const Parameter& upper) {
    return BasicDistribution<Real>(
        detail::natively<Law, Real>("Beta", {"a", "b", "lower", "upper"}, {a, b, lower, upper}));
  }
};

using Beta = BasicBeta<double>;

}  // namespace invrel
