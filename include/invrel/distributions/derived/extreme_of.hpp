// The greatest, or the least, of n independent repetitions of any variable.
//
// For the greatest, Phi(u) = Phi(v)^n, where v is the parent's standard normal variable. In terms of the
// standard Gumbel variable w, that is a shift, which keeps its digits in both tails:
//
//   w(v) = w(u) + log n,   dv/du = w'(u) / w'(v).
//
// The least is its mirror image.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "invrel/distributions/law/derived_law.hpp"
#include "invrel/distributions/law/standard_gumbel.hpp"

namespace invrel {
namespace detail {

template <RealNumber Real, Extreme Side>
class ExtremeOfLaw final : public Cloned<ExtremeOfLaw<Real, Side>, DerivedLaw<Real>> {
 public:
  using Cloned<ExtremeOfLaw, DerivedLaw<Real>>::Cloned;

  [[nodiscard]] Interval<Real> density_bounds(Interval<Real> x) const override {
    const Interval<Real> bounds = parent_->density_bounds(x);
    const Real first = std::exp(log_ratio(std::nextafter(x.lower, -infinity<Real>)));
    const Real last = std::exp(log_ratio(x.upper));
    return {bounds.lower * std::min(first, last), bounds.upper * std::max(first, last)};
  }

 private:
  using DerivedLaw<Real>::parent_;
  static constexpr Real s = static_cast<int>(Side);

  const char* bind_own(std::span<const Real> p) override {
    n_ = p[0];
    log_n_ = std::log(n_);
    return std::isfinite(log_n_) ? nullptr : "the number of repetitions must be positive and finite";
  }

  static Real moved(Real u, Real by) { return s * standard_gumbel_inverse(standard_gumbel(s * u) + by); }
  /// The logarithm of n F^(n - 1), which turns the parent's density into this one. It is monotone in x.
  [[nodiscard]] Real log_ratio(Real x) const {
    return n_ == 1 ? 0 : log_n_ + (n_ - 1) * normal_log_cdf(s * parent_->to_standard(x));
  }

  [[nodiscard]] Real x_of(Real u) const override { return parent_->from_standard(moved(u, log_n_)); }
  [[nodiscard]] Real u_of(Real x) const override { return moved(parent_->to_standard(x), -log_n_); }
  [[nodiscard]] Real density(Real x) const override {
    const Real log_f = parent_->log_pdf(x);
    return std::exp(std::isinf(log_f) ? log_f : log_f + log_ratio(x));
  }
  [[nodiscard]] ValueAndSlope<Real> image_of(Real u) const override {
    const Real v = moved(u, log_n_);
    const auto [x, slope] = parent_->map(v);
    return {x, slope * standard_gumbel_image(s * u).slope / standard_gumbel_image(s * v).slope};
  }

  Real n_ = 1;
  Real log_n_ = 0;
};

}  // namespace detail

/// The greatest of `n` independent values of `parent`, such as a 50-year load from an annual one. n need not
/// be whole.
template <RealNumber Real>
class BasicMaximumOf : public BasicDistribution<Real> {
 public:
  BasicMaximumOf(const BasicDistribution<Real>& parent, const detail::Parameter<Real>& n)
      : BasicDistribution<Real>(detail::derive<detail::ExtremeOfLaw<Real, detail::Extreme::maxima>, Real>(
            "Maximum of", detail::declaration_of(parent), {"n"}, {n})) {}
};

using MaximumOf = BasicMaximumOf<double>;

/// The least of `n` independent values of `parent`, such as the strength of a chain from that of a link.
template <RealNumber Real>
class BasicMinimumOf : public BasicDistribution<Real> {
 public:
  BasicMinimumOf(const BasicDistribution<Real>& parent, const detail::Parameter<Real>& n)
      : BasicDistribution<Real>(detail::derive<detail::ExtremeOfLaw<Real, detail::Extreme::minima>, Real>(
            "Minimum of", detail::declaration_of(parent), {"n"}, {n})) {}
};

using MinimumOf = BasicMinimumOf<double>;

}  // namespace invrel
