// A copula C of two variables a and b, as a step of the transformation of [Rosenblatt 1952]:
//
//   dC/dp (p = Phi(z_a), q = Phi(z_b)) = Phi(u_b),   solved for z_b.
//
// It computes in at least double, since a float's tail probabilities end near u = 13.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "invrel/distributions/parameter.hpp"
#include "invrel/numerics/probability/special_functions.hpp"

namespace invrel::detail {

/// A family, whose parameters are numbers.
template <RealNumber Real>
class PairLaw {
 public:
  using Wide = AtLeastDouble<Real>;
  using Parameters = std::array<Wide, 2>;  ///< The strength of the dependence, and any shape.

  virtual ~PairLaw() = default;

  /// The family's own strength, for Kendall's tau; NaN if the family cannot have that.
  [[nodiscard]] virtual Wide from_tau(Wide tau) const = 0;
  /// The rule that the parameters break, or null. It speaks of tau too.
  [[nodiscard]] virtual const char* check(const Parameters& p) const = 0;
  /// z_b. It rises with u_b.
  [[nodiscard]] virtual Wide conditional(const Parameters& p, Wide z_a, Wide u_b) const = 0;
};

/// A copula as the user wrote it.
template <RealNumber Real>
struct CopulaDeclaration {
  std::string family;
  std::vector<std::string> names;
  std::vector<Parameter<Real>> parameters;
  std::shared_ptr<const PairLaw<Real>> law;

  /// The family's own parameters, from the values of the declared ones.
  [[nodiscard]] PairLaw<Real>::Parameters native(PairLaw<Real>::Parameters values) const {
    if (names[0] == "tau") values[0] = law->from_tau(values[0]);
    return values;
  }
  /// What is wrong with those values, or an empty string.
  [[nodiscard, gnu::cold]] std::string fault(const PairLaw<Real>::Parameters& values) const {
    const char* const rule = law->check(native(values));
    if (rule == nullptr) return {};
    std::string list;
    for (std::size_t k = 0; k < names.size(); ++k) add_to_list(list, text(names[k], " = ", values[k]));
    return text(family, "(", list, "): ", rule);
  }
};

/// The base of the public copulas.
template <RealNumber Real>
class PairCopula {
 public:
  explicit PairCopula(CopulaDeclaration<Real> declaration) : declaration_(std::move(declaration)) {}
  friend const CopulaDeclaration<Real>& copula_of(const PairCopula& copula) { return copula.declaration_; }

 private:
  CopulaDeclaration<Real> declaration_;
};

template <RealNumber Real>
struct Coupling {
  Index parent;  ///< The positions of a and b among the variables.
  Index child;
  CopulaDeclaration<Real> copula;
};

/// One coupling at given unknowns, with its inverse and its derivatives.
template <RealNumber Real>
class BoundCoupling {
  using Wide = AtLeastDouble<Real>;
  using Parameters = PairLaw<Real>::Parameters;

 public:
  explicit BoundCoupling(const Coupling<Real>& coupling) : coupling_(&coupling) {}

  [[nodiscard]] const Coupling<Real>& declared() const { return *coupling_; }

  /// Returns what is wrong with these values of the declared parameters, or an empty string.
  [[gnu::cold]] std::string bind(const Parameters& values) {
    values_ = values;
    native_ = coupling_->copula.native(values);
    return coupling_->copula.fault(values);
  }

  [[nodiscard]] Real z(Real z_a, Real u_b) const { return Real(at(native_, z_a, u_b)); }

  /// The u_b of z_b; infinite beyond the range of a double's probabilities.
  [[nodiscard, gnu::cold]] Real u(Real z_a, Real z_b) const {
    constexpr Wide max_u = 37;
    const auto miss = [&](Wide u_b) {
      return std::clamp(at(native_, z_a, u_b), -2 * max_u, 2 * max_u) - z_b;
    };
    if (!(miss(-max_u) < 0 && miss(max_u) > 0)) return infinity<Real>;
    return Real(Special<Wide>::root(miss, -max_u, max_u));
  }

  /// dz_b/dz_a and dz_b/du_b.
  [[nodiscard]] std::array<Real, 2> slopes(Real z_a, Real u_b) const {
    return {slope([&](Wide h) { return at(native_, z_a + h, u_b); }, 1),
            slope([&](Wide h) { return at(native_, z_a, u_b + h); }, 1)};
  }

  /// dz_b by declared parameter k.
  [[nodiscard, gnu::cold]] Real parameter_slope(std::size_t k, Real z_a, Real u_b) const {
    const auto moved = [&](Wide h) {
      Parameters p = values_;
      p[k] += h;
      p = coupling_->copula.native(p);
      return coupling_->copula.law->check(p) == nullptr ? at(p, z_a, u_b) : not_a_number<Wide>;
    };
    // A tau or a rho has its scale from its distance to +-1; any other parameter from its size.
    const bool coefficient = k == 0 && coupling_->copula.names[0] != "theta";
    return slope(moved, coefficient ? 1 - std::abs(values_[k]) : 1 + std::abs(values_[k]));
  }

 private:
  [[nodiscard]] Wide at(const Parameters& p, Wide z_a, Wide u_b) const {
    return coupling_->copula.law->conditional(p, z_a, u_b);
  }

  /// By central differences, which keep ten digits, or by one-sided ones where f is NaN on a side.
  template <std::invocable<Wide> F>
  static Real slope(const F& f, Wide scale) {
    const Wide h = std::cbrt(epsilon<Wide>) * scale;
    const Wide above = f(h);
    const Wide below = f(-h);
    if (std::isnan(below)) return Real((above - f(0)) / h);
    return Real(std::isnan(above) ? (f(0) - below) / h : (above - below) / (2 * h));
  }

  const Coupling<Real>* coupling_;
  Parameters values_{};
  Parameters native_{};
};

}  // namespace invrel::detail
