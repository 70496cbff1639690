// The triangular distribution. Below the mode c, and mirrored above it,
//
//   F(x) = (x - lower)^2 / ((upper - lower) (c - lower)).
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>

#include "invrel/distributions/distribution.hpp"
#include "invrel/distributions/law/law.hpp"

namespace invrel {
namespace detail {

template <RealNumber Real>
class TriangularLaw final : public Cloned<TriangularLaw<Real>, Law<Real>> {
 public:
  explicit TriangularLaw(Parameterisation /*native*/) {}

  const char* bind(std::span<const Real> p) override {
    lower_ = p[0];
    mode_ = p[1];
    upper_ = p[2];
    if (!std::isfinite(upper_ - lower_ + mode_)) return "every parameter must be finite";
    if (!(lower_ < upper_)) return "the lower bound must be below the upper";
    return lower_ <= mode_ && mode_ <= upper_ ? nullptr : "the mode must lie between the bounds";
  }
  [[nodiscard]] bool is_position(std::size_t /*k*/) const override { return true; }

 private:
  using Wide = AtLeastDouble<Real>;

  /// The triangle as seen from one bound, with lengths as fractions of the whole.
  struct Side {
    Real bound;
    Wide inward;  ///< The whole length, with a sign.
    Wide rising;  ///< Up to the mode, which is also the probability there.
    Wide falling;
  };
  [[nodiscard]] Side side(bool upper) const {
    const Wide whole = Wide(upper_) - lower_;
    const Wide before = (Wide(mode_) - lower_) / whole;
    const Wide after = (Wide(upper_) - mode_) / whole;
    return upper ? Side{upper_, -whole, after, before} : Side{lower_, whole, before, after};
  }
  /// The probability between that bound and x. Beyond the mode it is written so that nothing cancels.
  static Wide tail(const Side& from, Real x) {
    const Wide t = (x - Wide(from.bound)) / from.inward;
    const Wide past = t - from.rising;
    return past < 0 ? t * t / from.rising : from.rising + past * (2 - past / from.falling);
  }

  [[nodiscard]] Real x_of(Real u) const override {
    const Side from = side(u > 0);
    const Wide p = normal_cdf(-std::abs(Wide(u)));
    const Wide t = p <= from.rising
                       ? std::sqrt(p * from.rising)
                       : from.rising + (p - from.rising) / (1 + std::sqrt((1 - p) / from.falling));
    return Real(from.bound + from.inward * t);
  }
  [[nodiscard]] Real u_of(Real x) const override {
    if (x <= lower_ || x >= upper_) return x <= lower_ ? -infinity<Real> : infinity<Real>;
    const Wide below = tail(side(false), x);
    return Real(below < 0.5 ? normal_quantile(below) : -normal_quantile(tail(side(true), x)));
  }
  [[nodiscard]] Real density(Real x) const override {
    if (x < lower_ || x > upper_) return 0;
    const Real height = x == mode_  ? 1
                        : x < mode_ ? (x - lower_) / (mode_ - lower_)
                                    : (upper_ - x) / (upper_ - mode_);
    return 2 * height / (upper_ - lower_);
  }
  [[nodiscard]] Real density_turning_point() const override { return mode_; }
  [[nodiscard]] Moments<Real> spread_moments() const override {
    const Real before = mode_ - lower_;
    const Real after = upper_ - mode_;
    return {mode_ + (after - before) / 3, std::sqrt((square(before) + before * after + square(after)) / 18)};
  }

  Real lower_ = 0;
  Real mode_ = 0;
  Real upper_ = 1;
};

}  // namespace detail

/// Triangular(lower, mode, upper), as for an expert's least, likeliest and greatest value.
template <RealNumber Real>
class BasicTriangular : public BasicDistribution<Real> {
  using Parameter = detail::Parameter<Real>;

 public:
  BasicTriangular(const Parameter& lower, const Parameter& mode, const Parameter& upper)
      : BasicDistribution<Real>(detail::natively<detail::TriangularLaw<Real>, Real>(
            "Triangular", {"lower", "mode", "upper"}, {lower, mode, upper})) {}
};

using Triangular = BasicTriangular<double>;

}  // namespace invrel
