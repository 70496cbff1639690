// Student's t distribution, x = location + scale t, and that of exp(x), which a lognormal sample predicts.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <span>

#include "invrel/distributions/distribution.hpp"
#include "invrel/distributions/law/law.hpp"
#include "invrel/numerics/probability/student.hpp"

namespace invrel {
namespace detail {

template <RealNumber Real>
class StudentLaw final : public Cloned<StudentLaw<Real>, Law<Real>> {
  using Wide = AtLeastDouble<Real>;

 public:
  explicit StudentLaw(Parameterisation /*native*/) {}

  const char* bind(std::span<const Real> p) override {
    if (!std::isfinite(p[0] + p[1] + p[2])) return "every parameter must be finite";
    if (!(p[1] > 0 && p[2] > 0)) return "the scale and the degrees of freedom must be positive";
    location_ = p[0];
    scale_ = p[1];
    t_ = Student<Wide>(p[2]);
    return nullptr;
  }
  [[nodiscard]] std::size_t held_parameters() const override { return 1; }
  [[nodiscard]] bool is_position(std::size_t k) const override { return k == 0; }

 private:
  [[nodiscard]] Wide t_of(Real x) const { return (Wide(x) - location_) / scale_; }
  [[nodiscard]] Real x_of(Real u) const override { return Real(location_ + scale_ * t_.from_standard(u)); }
  [[nodiscard]] Real u_of(Real x) const override { return Real(t_.to_standard(t_of(x))); }
  [[nodiscard]] Real density(Real x) const override { return Real(std::exp(t_.log_pdf(t_of(x))) / scale_); }
  [[nodiscard]] ValueAndSlope<Real> image_of(Real u) const override {
    const Wide t = t_.from_standard(u);
    return {Real(location_ + scale_ * t), Real(scale_ * std::exp(normal_log_pdf<Wide>(u) - t_.log_pdf(t)))};
  }
  [[nodiscard]] Real density_turning_point() const override { return location_; }
  [[nodiscard]] Moments<Real> spread_moments() const override {
    const Wide n = t_.dof();
    return {n > 1 ? location_ : not_a_number<Real>,
            n > 2 ? Real(scale_ * std::sqrt(n / (n - 2))) : infinity<Real>};
  }

  Real location_ = 0;
  Real scale_ = 1;
  Student<Wide> t_;
};

/// The parameters are those of log x. Its upper tail is so heavy that it has no mean.
template <RealNumber Real>
class LogStudentLaw final : public Cloned<LogStudentLaw<Real>, Law<Real>> {
 public:
  explicit LogStudentLaw(Parameterisation form) : logarithm_(form) {}

  const char* bind(std::span<const Real> p) override { return logarithm_.bind(p); }
  [[nodiscard]] Real parameter_scale(Real value, std::size_t k) const override {
    return logarithm_.parameter_scale(value, k);
  }
  [[nodiscard]] Interval<Real> density_bounds(Interval<Real> x) const override {
    if (!(std::max(-std::log(x.lower), std::log(x.upper)) < log_limit() - 1 && x.lower > 0))
      return {0, infinity<Real>};
    const Interval<Real> bounds = logarithm_.density_bounds({std::log(x.lower), std::log(x.upper)});
    return {bounds.lower / x.upper, bounds.upper / x.lower};
  }

 private:
  /// From three tests, x would leave the range of a double at |u| = 5.5, where samplers go. So it stops at
  /// the fourth root of that range, and a limit state can still multiply and divide by it.
  static Real log_limit() { return std::log(std::numeric_limits<Real>::max()) / 4; }

  [[nodiscard]] Real x_of(Real u) const override { return image_of(u).x; }
  [[nodiscard]] ValueAndSlope<Real> image_of(Real u) const override {
    const auto [y, slope] = logarithm_.map(u);
    if (std::isfinite(u) && std::abs(y) > log_limit()) return {std::exp(std::copysign(log_limit(), y)), 0};
    return {std::exp(y), std::exp(y) * slope};
  }
  [[nodiscard]] Real u_of(Real x) const override {
    return x <= 0 ? -infinity<Real> : logarithm_.to_standard(std::log(x));
  }
  [[nodiscard]] Real density(Real x) const override { return x <= 0 ? 0 : logarithm_.pdf(std::log(x)) / x; }
  [[nodiscard]] Moments<Real> spread_moments() const override { return {infinity<Real>, infinity<Real>}; }

  StudentLaw<Real> logarithm_;
};

}  // namespace detail

/// StudentT(location, scale, dof): x = location + scale t. It has an sd only above 2 degrees of freedom.
template <RealNumber Real>
class BasicStudentT : public BasicDistribution<Real> {
  using Parameter = detail::Parameter<Real>;

 public:
  BasicStudentT(const Parameter& location, const Parameter& scale, const Parameter& dof)
      : BasicDistribution<Real>(detail::natively<detail::StudentLaw<Real>, Real>(
            "StudentT", {"location", "scale", "dof"}, {location, scale, dof})) {}
};

using StudentT = BasicStudentT<double>;

}  // namespace invrel
