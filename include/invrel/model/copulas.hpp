// The copulas of Clayton, Gumbel, Frank and Student, for Model::couple [Nelsen 2006], [Aas et al. 2009].
//
// With p = Phi(z_a) and q = Phi(u_b), each gives the probability v = Phi(z_b). They work on logarithms, so
// that both tails keep their digits.
#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <initializer_list>
#include <memory>
#include <numbers>

#include "invrel/distributions/law/standard_gumbel.hpp"
#include "invrel/model/dependence/pair_copula.hpp"
#include "invrel/numerics/probability/student.hpp"

namespace invrel {
namespace detail {

/// log(exp(x) - 1), for x > 0.
template <RealNumber Real>
Real log_expm1(Real x) {
  return x + std::log(-std::expm1(-x));
}

/// v^-theta = 1 + p^-theta (q^(-theta / (1 + theta)) - 1).
template <RealNumber Real, RealNumber Wide = AtLeastDouble<Real>>
class ClaytonLaw final : public PairLaw<Real> {
  using Parameters = PairLaw<Real>::Parameters;

  [[nodiscard]] Wide from_tau(Wide tau) const override { return 2 * tau / (1 - tau); }
  [[nodiscard]] const char* check(const Parameters& p) const override {
    return p[0] >= 0 && std::isfinite(p[0])
               ? nullptr
               : "theta must be finite and not negative, or tau in [0, 1); for a negative dependence take "
                 "FrankCopula or StudentCopula";
  }
  [[nodiscard]] Wide conditional(const Parameters& p, Wide z_a, Wide u_b) const override {
    const Wide theta = p[0];
    if (theta < epsilon<Wide>) return u_b;
    const Wide log_excess =
        -theta * normal_log_cdf(z_a) + log_expm1(-theta / (1 + theta) * normal_log_cdf(u_b));
    return normal_quantile_of_log(-log_sum(Wide(0), log_excess) / theta);
  }
};

/// With x = -log p, and d the root of x (exp(d) - 1) + (theta - 1) d = -log q:
/// -log v = x (exp(theta d) - 1)^(1 / theta).
template <RealNumber Real, RealNumber Wide = AtLeastDouble<Real>>
class GumbelPairLaw final : public PairLaw<Real> {
  using Parameters = PairLaw<Real>::Parameters;

  [[nodiscard]] Wide from_tau(Wide tau) const override { return 1 / (1 - tau); }
  [[nodiscard]] const char* check(const Parameters& p) const override {
    return p[0] >= 1 && std::isfinite(p[0])
               ? nullptr
               : "theta must be finite and at least 1, or tau in [0, 1); for a negative dependence take "
                 "FrankCopula or StudentCopula";
  }
  [[nodiscard]] Wide conditional(const Parameters& p, Wide z_a, Wide u_b) const override {
    constexpr int max_iterations = 100;  // a cap: Newton's steps on this convex function fall to the root
    const Wide theta = p[0];
    if (theta == 1) return u_b;
    const Wide log_x = -standard_gumbel(z_a);
    const Wide target = -normal_log_cdf(u_b);
    Wide d = std::min(target / (theta - 1), log_sum(Wide(0), std::log(target) - log_x));
    for (int i = 0; i < max_iterations; ++i) {
      const Wide step =
          (std::exp(log_x + log_expm1(d)) + (theta - 1) * d - target) / (std::exp(log_x + d) + theta - 1);
      d -= step;
      if (!(step > std::sqrt(epsilon<Wide>) * std::min(d, Wide(1)))) break;
    }
    return standard_gumbel_inverse(-log_x - log_expm1(theta * d) / theta);
  }
};

/// exp(-theta v) = 1 + q (exp(-theta) - 1) / (q + (1 - q) exp(-theta p)). Mirroring both variables leaves the
/// copula as it is, and mirroring one changes the sign of theta.
template <RealNumber Real, RealNumber Wide = AtLeastDouble<Real>>
class FrankLaw final : public PairLaw<Real> {
  using Parameters = PairLaw<Real>::Parameters;

  [[nodiscard]] Wide from_tau(Wide tau) const override {
    const Wide size = std::abs(tau);
    if (!(size < 1) || size == 0) return size == 0 ? 0 : not_a_number<Wide>;
    // tau lies below theta / 9, and above 1 - 4 / theta.
    const auto miss = [=](Wide theta) { return tau_of(theta) - size; };
    return std::copysign(Special<Wide>::root(miss, 8 * size, 5 / (1 - size)), tau);
  }
  [[nodiscard]] const char* check(const Parameters& p) const override {
    return std::isfinite(p[0]) ? nullptr : "theta must be finite, or tau strictly between -1 and 1";
  }
  [[nodiscard]] Wide conditional(const Parameters& p, Wide z_a, Wide u_b) const override {
    const Wide theta = std::abs(p[0]);
    if (theta < epsilon<Wide>) return u_b;
    if (p[0] < 0) z_a = -z_a;
    const Wide below = probability(theta, z_a, u_b);
    return below < 0.5 ? normal_quantile(below) : -normal_quantile(probability(theta, -z_a, -u_b));
  }

  static Wide probability(Wide theta, Wide z_a, Wide u_b) {
    const Wide log_q = normal_log_cdf(u_b);
    const Wide log_rest = normal_log_cdf(-u_b) - theta * normal_cdf(z_a);
    const Wide log_divisor = log_sum(log_q, log_rest);
    const Wide change = std::exp(log_q - log_divisor) * std::expm1(-theta);
    return -(change > -0.5 ? std::log1p(change) : log_sum(log_q - theta, log_rest) - log_divisor) / theta;
  }

  /// tau = 1 - 4 / theta + 4 / theta^2 times Debye's integral of t / (exp(t) - 1) up to theta [Abramowitz &
  /// Stegun 1964, 27.1]. Those terms cancel for a small theta, where five terms of the series are exact to
  /// rounding.
  static Wide tau_of(Wide theta) {
    const Wide t = theta * theta;
    if (theta < 0.3)
      return theta / 9 * (1 - t / 100 + t * t / 5880 * (1 - t * 7 / 360 + t * t * 49 / 121968));
    Wide integral = square(std::numbers::pi_v<Wide>) / 6;
    for (Wide k = 1; std::exp(-k * theta) > square(epsilon<Wide>); ++k)
      integral -= std::exp(-k * theta) * (theta + 1 / k) / k;
    return 1 - 4 / theta + 4 * integral / t;
  }
};

/// Given t_a, t_b is Student's with one more degree of freedom, round rho t_a.
template <RealNumber Real, RealNumber Wide = AtLeastDouble<Real>>
class StudentPairLaw final : public PairLaw<Real> {
  using Parameters = PairLaw<Real>::Parameters;

  [[nodiscard]] Wide from_tau(Wide tau) const override {
    return std::abs(tau) < 1 ? std::sin(std::numbers::pi_v<Wide> / 2 * tau) : not_a_number<Wide>;
  }
  [[nodiscard]] const char* check(const Parameters& p) const override {
    if (!(std::abs(p[0]) < 1)) return "rho or tau must lie strictly between -1 and 1";
    return p[1] > 0 && std::isfinite(p[1]) ? nullptr : "the degrees of freedom must be positive and finite";
  }
  [[nodiscard]] Wide conditional(const Parameters& p, Wide z_a, Wide u_b) const override {
    const auto [rho, dof] = p;
    const Student<Wide> marginal(dof);
    const Wide t_a = marginal.from_standard(z_a);
    const Wide scale = std::hypot(std::sqrt(dof), t_a) * std::sqrt((1 - rho) * (1 + rho) / (dof + 1));
    return marginal.to_standard(rho * t_a + scale * Student<Wide>(dof + 1).from_standard(u_b));
  }
};

template <class FamilyLaw, RealNumber Real>
  requires std::derived_from<FamilyLaw, PairLaw<Real>>
PairCopula<Real> declare_copula(const char* family, std::initializer_list<const char*> names,
                                std::initializer_list<Parameter<Real>> parameters) {
  return PairCopula<Real>({family, {names.begin(), names.end()}, parameters, std::make_shared<FamilyLaw>()});
}

}  // namespace detail

/// Low values come together, as two strengths of one bad batch. theta >= 0, where 0 is independence.
template <RealNumber Real>
class BasicClaytonCopula : public detail::PairCopula<Real> {
  using Law = detail::ClaytonLaw<Real>;
  using Parameter = detail::Parameter<Real>;

 public:
  explicit BasicClaytonCopula(const Parameter& theta)
      : detail::PairCopula<Real>(detail::declare_copula<Law, Real>("ClaytonCopula", {"theta"}, {theta})) {}

  /// By Kendall's tau = theta / (theta + 2).
  static detail::PairCopula<Real> from_tau(const Parameter& tau) {
    return detail::declare_copula<Law, Real>("ClaytonCopula", {"tau"}, {tau});
  }
};

using ClaytonCopula = BasicClaytonCopula<double>;

/// High values come together, as wind and waves in one storm. theta >= 1, where 1 is independence.
template <RealNumber Real>
class BasicGumbelCopula : public detail::PairCopula<Real> {
  using Law = detail::GumbelPairLaw<Real>;
  using Parameter = detail::Parameter<Real>;

 public:
  explicit BasicGumbelCopula(const Parameter& theta)
      : detail::PairCopula<Real>(detail::declare_copula<Law, Real>("GumbelCopula", {"theta"}, {theta})) {}

  /// By Kendall's tau = 1 - 1 / theta.
  static detail::PairCopula<Real> from_tau(const Parameter& tau) {
    return detail::declare_copula<Law, Real>("GumbelCopula", {"tau"}, {tau});
  }
};

using GumbelCopula = BasicGumbelCopula<double>;

/// The dependence fades in both tails. theta may have either sign, and 0 is independence.
template <RealNumber Real>
class BasicFrankCopula : public detail::PairCopula<Real> {
  using Law = detail::FrankLaw<Real>;
  using Parameter = detail::Parameter<Real>;

 public:
  explicit BasicFrankCopula(const Parameter& theta)
      : detail::PairCopula<Real>(detail::declare_copula<Law, Real>("FrankCopula", {"theta"}, {theta})) {}

  /// By Kendall's tau, which has the sign of theta.
  static detail::PairCopula<Real> from_tau(const Parameter& tau) {
    return detail::declare_copula<Law, Real>("FrankCopula", {"tau"}, {tau});
  }
};

using FrankCopula = BasicFrankCopula<double>;

/// Extremes come together in both tails, the more so for few degrees of freedom. Many give Nataf's copula.
template <RealNumber Real>
class BasicStudentCopula : public detail::PairCopula<Real> {
  using Law = detail::StudentPairLaw<Real>;
  using Parameter = detail::Parameter<Real>;

 public:
  BasicStudentCopula(const Parameter& rho, const Parameter& dof)
      : detail::PairCopula<Real>(
            detail::declare_copula<Law, Real>("StudentCopula", {"rho", "dof"}, {rho, dof})) {}

  /// By Kendall's tau = 2 asin(rho) / pi.
  static detail::PairCopula<Real> from_tau(const Parameter& tau, const Parameter& dof) {
    return detail::declare_copula<Law, Real>("StudentCopula", {"tau", "dof"}, {tau, dof});
  }
};

using StudentCopula = BasicStudentCopula<double>;

}  // namespace invrel
