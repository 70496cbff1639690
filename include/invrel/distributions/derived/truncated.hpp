// Any distribution, truncated to an interval.
//
// Let v be the parent's standard normal variable, and a and b its values at the bounds. Then
//
//   Phi(v) = Phi(a) + Phi(u) M,   M = Phi(b) - Phi(a),   dv/du = M phi(u) / phi(v).
//
// Probabilities are kept as logarithms, so M may underflow. At a distance d from a bound so small that their
// differences would cancel, the midpoint rule takes over: Phi(a + d) - Phi(a) = d phi(a + d / 2).
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <span>
#include <utility>

#include "invrel/distributions/distribution.hpp"
#include "invrel/distributions/law/derived_law.hpp"

namespace invrel {
namespace detail {

template <RealNumber Real>
class TruncatedLaw final : public Cloned<TruncatedLaw<Real>, DerivedLaw<Real>> {
 public:
  using Cloned<TruncatedLaw, DerivedLaw<Real>>::Cloned;

  [[nodiscard]] Interval<Real> density_bounds(Interval<Real> x) const override {
    const Interval<Real> inside{std::max(x.lower, ends_[0].x), std::min(x.upper, ends_[1].x)};
    if (inside.lower > inside.upper) return 0;
    const Interval<Real> bounds = parent_->density_bounds(inside);
    const Real scale = std::exp(-log_mass_);
    if (std::isinf(scale)) return Interval<Real>::undefined();
    return {(inside.width() < x.width() ? 0 : scale) * bounds.lower, scale * bounds.upper};
  }
  [[nodiscard]] bool is_position(std::size_t k) const override { return k >= this->parent_count_; }

 private:
  using DerivedLaw<Real>::parent_;
  static constexpr const char* no_mass = "the interval must hold some probability";

  const char* bind_own(std::span<const Real> p) override {
    const Real lower = p[0];
    const Real upper = p[1];
    if (!(lower < upper)) return "the lower bound must be below the upper";
    if (this->point()) return lower <= *this->point() && *this->point() <= upper ? nullptr : no_mass;
    const Real below =
        this->irregular() ? std::nextafter(lower, -infinity<Real>) : lower;  // keeps an atom there
    ends_ = {End{lower, parent_->to_standard(below), 1}, End{upper, -parent_->to_standard(upper), -1}};
    log_mass_ = log_between(ends_[0], upper, -ends_[1].v);
    return std::isfinite(log_mass_) ? nullptr : no_mass;
  }

  /// One bound. The upper one is mirrored, so that v grows into the interval from both.
  struct End {
    Real x = 0;
    Real v = 0;
    Real inward = 1;
  };

  /// The d below which the midpoint rule is used. There its relative error, d^2, meets that of cancellation,
  /// epsilon / d. In a tail, phi varies on the scale 1 / |v|. An irregular parent may have no slope at a
  /// bound.
  [[nodiscard]] Real midpoint_range(const End& end) const {
    return this->irregular() ? 0 : std::cbrt(epsilon<Real>) / (1 + std::abs(end.v));
  }
  [[nodiscard]] Real parent_slope(const End& end, Real distance) const {
    return parent_->map(end.inward * (end.v + distance)).slope;
  }

  /// x, and the parent's v there.
  [[nodiscard]] std::pair<Real, Real> locate(Real u) const {
    const End& end = ends_[u < 0 ? 0 : 1];
    const Real log_inside = normal_log_cdf(-std::abs(u)) + log_mass_;
    Real distance = std::isinf(end.v) ? infinity<Real> : std::exp(log_inside - normal_log_pdf(end.v));
    if (distance < midpoint_range(end)) {
      distance *= 1 + end.v * distance / 2;
      return {end.x + end.inward * distance * parent_slope(end, distance / 2),
              end.inward * (end.v + distance)};
    }
    const Real beyond = normal_log_cdf(-end.v);
    const Real v = end.inward *
                   (end.v < 0 ? normal_quantile_of_log(log_sum(normal_log_cdf(end.v), log_inside))
                              : -normal_quantile_of_log(beyond + std::log1p(-std::exp(log_inside - beyond))));
    return {std::clamp(parent_->from_standard(v), ends_[0].x, ends_[1].x), v};
  }

  [[nodiscard]] Real x_of(Real u) const override { return locate(u).first; }
  [[nodiscard]] ValueAndSlope<Real> image_of(Real u) const override {
    const auto [x, v] = locate(u);
    if (std::isinf(v)) return {x, 0};
    return {x, parent_->map(v).slope * std::exp((v - u) * (v + u) / 2 + log_mass_)};
  }

  /// The logarithm of the parent's probability between `end` and x. For the upper end, pass -v.
  [[nodiscard]] Real log_between(const End& end, Real x, Real v) const {
    if (!(v - end.v < midpoint_range(end))) return normal_log_mass(end.v, v);
    const Real distance = std::abs(x - end.x) / parent_slope(end, (v - end.v) / 2);
    return std::log(distance) + normal_log_pdf(end.v + distance / 2);
  }
  [[nodiscard]] Real u_of(Real x) const override {
    if (x >= ends_[1].x) return infinity<Real>;
    if (x < ends_[0].x || (x == ends_[0].x && !this->irregular())) return -infinity<Real>;
    const Real v = parent_->to_standard(x);
    const Real below = log_between(ends_[0], x, v) - log_mass_;
    const Real above = log_between(ends_[1], x, -v) - log_mass_;
    return below < above ? normal_quantile_of_log(below) : -normal_quantile_of_log(above);
  }
  [[nodiscard]] Real density(Real x) const override {
    if (x < ends_[0].x || x > ends_[1].x) return 0;
    const Real v = parent_->to_standard(x);
    if (std::isinf(v) || this->irregular())
      return parent_->pdf(x) == 0 ? 0 : parent_->pdf(x) * std::exp(-log_mass_);
    return std::exp(normal_log_pdf(v) - log_mass_) / parent_->map(v).slope;
  }

  std::array<End, 2> ends_{};
  Real log_mass_ = 0;  ///< log M
};

}  // namespace detail

/// `parent` restricted to [lower, upper] and rescaled to a total probability of 1: Truncated(Normal(30,
/// sd(5)), 20, 45). The parent's mean and sd are those before truncation. Either bound may be infinite.
template <RealNumber Real>
class BasicTruncated : public BasicDistribution<Real> {
  using Parameter = detail::Parameter<Real>;

 public:
  BasicTruncated(const BasicDistribution<Real>& parent, const Parameter& lower, const Parameter& upper)
      : BasicDistribution<Real>(detail::derive<detail::TruncatedLaw<Real>, Real>(
            "Truncated", detail::declaration_of(parent), {"from", "to"}, {lower, upper})) {}
};

using Truncated = BasicTruncated<double>;

}  // namespace invrel
