// Any distribution, moved along its axis.
#pragma once

#include <cmath>
#include <cstddef>
#include <optional>
#include <span>

#include "invrel/distributions/law/derived_law.hpp"

namespace invrel {
namespace detail {

template <RealNumber Real>
class ShiftedLaw final : public Cloned<ShiftedLaw<Real>, DerivedLaw<Real>> {
 public:
  using Cloned<ShiftedLaw, DerivedLaw<Real>>::Cloned;

  /// The closed forms for a lognormal use its cov, which a shift changes.
  [[nodiscard]] Shape shape() const override {
    return parent_->shape() <= Shape::rigid ? parent_->shape() : Shape::flexible;
  }
  [[nodiscard]] std::optional<Expression<Real>> formula(std::span<const Expression<Real>> p,
                                                        Expression<Real> u) const override {
    const std::optional<Expression<Real>> x = parent_->formula(p.first(this->parent_count_), u);
    return x ? std::optional(*x + p.back()) : std::nullopt;
  }
  [[nodiscard]] Interval<Real> density_bounds(Interval<Real> x) const override {
    return parent_->density_bounds({unshifted(x.lower), unshifted(x.upper)});
  }
  [[nodiscard]] std::size_t held_parameters() const override { return parent_->held_parameters() + 1; }
  Real parameter_slope(std::span<Real> p, std::size_t k, Real u, Real /*x*/) override {
    if (k == this->parent_count_) return 1;
    return parent_->parameter_slope(p.first(this->parent_count_), k, u, parent_->from_standard(u));
  }
  [[nodiscard]] bool is_position(std::size_t k) const override { return k == this->parent_count_; }

 private:
  using DerivedLaw<Real>::parent_;

  const char* bind_own(std::span<const Real> p) override {
    shift_ = p[0];
    if (parent_->point()) this->set_point(*parent_->point() + shift_);
    return std::isfinite(shift_) ? nullptr : "the shift must be finite";
  }

  /// x less the shift. The subtraction may round to just beside an atom of the parent, and then gives the
  /// atom.
  [[nodiscard]] Real unshifted(Real x) const {
    if (!this->irregular()) return x - shift_;
    const Real rounding = epsilon<Real> * (std::abs(x) + std::abs(shift_));
    const Real below = parent_->to_standard(x - shift_ - rounding);
    const Real above = parent_->to_standard(x - shift_ + rounding);
    const Real atom = parent_->from_standard(normal_quantile((normal_cdf(below) + normal_cdf(above)) / 2));
    return atom + shift_ == x ? atom : x - shift_;
  }

  [[nodiscard]] Real x_of(Real u) const override { return parent_->from_standard(u) + shift_; }
  [[nodiscard]] Real u_of(Real x) const override { return parent_->to_standard(unshifted(x)); }
  [[nodiscard]] Real density(Real x) const override { return parent_->pdf(unshifted(x)); }
  [[nodiscard]] ValueAndSlope<Real> image_of(Real u) const override {
    const auto [x, slope] = parent_->map(u);
    return {x + shift_, slope};
  }
  [[nodiscard]] Moments<Real> spread_moments() const override {
    const auto [mean, sd] = parent_->moments();
    return {mean + shift_, sd};
  }

  Real shift_ = 0;
};

}  // namespace detail

/// `parent` + `shift`. Shifted(Lognormal(100, sd(25)), 200) is the three-parameter lognormal with the mean
/// 300 and the lower bound 200.
template <RealNumber Real>
class BasicShifted : public BasicDistribution<Real> {
 public:
  BasicShifted(const BasicDistribution<Real>& parent, const detail::Parameter<Real>& shift)
      : BasicDistribution<Real>(detail::derive<detail::ShiftedLaw<Real>, Real>(
            "Shifted", detail::declaration_of(parent), {"shift"}, {shift})) {}
};

using Shifted = BasicShifted<double>;

}  // namespace invrel
