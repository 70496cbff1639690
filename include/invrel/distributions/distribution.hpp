// A distribution as users declare it: a family, and parameters that need not be numbers yet.
#pragma once

#include <algorithm>
#include <concepts>
#include <initializer_list>
#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "invrel/core/error.hpp"
#include "invrel/distributions/law/law.hpp"
#include "invrel/distributions/parameter.hpp"

namespace invrel {
namespace detail {

/// A family with its parameters, as the user wrote them.
template <RealNumber Real>
struct Declaration {
  std::string family;
  std::vector<std::string> names;
  std::vector<Parameter<Real>> parameters;
  std::shared_ptr<const Law<Real>> law{};  ///< Bound to the parameters, if all are numbers.
  bool fixed = true;                       ///< All parameters are numbers.
  std::string fault{};                     ///< What is wrong with them; reported when it is used.

  /// Such as "Normal(mean = 3, sd = 1)".
  [[nodiscard]] std::string describe(std::span<const Real> values) const {
    std::string list;
    for (std::size_t k = 0; k < names.size(); ++k) add_to_list(list, text(names[k], " = ", values[k]));
    return names.empty() ? family : text(family, "(", list, ")");
  }
};

template <RealNumber Real>
Declaration<Real> declare(std::string family, std::vector<std::string> names,
                          std::vector<Parameter<Real>> parameters, std::unique_ptr<Law<Real>> law) {
  Declaration<Real> result{std::move(family), std::move(names), std::move(parameters)};
  std::vector<Real> values;
  for (const Parameter<Real>& parameter : result.parameters) {
    result.fixed = result.fixed && parameter.is_number();
    values.push_back(parameter.number);
  }
  if (const char* rule = result.fixed ? law->bind(values) : nullptr) {
    result.fault = text(result.describe(values), ": ", rule);
  }
  result.law = std::move(law);
  return result;
}

inline const char* name_of(Parameterisation form) { return form == Parameterisation::mean_sd ? "sd" : "cov"; }

/// Every built-in family is made here, so that the compiled core can hold its law.
template <class FamilyLaw, RealNumber Real>
  requires std::derived_from<FamilyLaw, Law<Real>>
Declaration<Real> declare_family(const char* family, std::initializer_list<const char*> names,
                                 std::initializer_list<Parameter<Real>> parameters, Parameterisation form) {
  return declare<Real>(family, {names.begin(), names.end()}, parameters, std::make_unique<FamilyLaw>(form));
}

template <class FamilyLaw, RealNumber Real>
Declaration<Real> by_moments(const char* family, const Parameter<Real>& mean, const Spread<Real>& spread) {
  return declare_family<FamilyLaw, Real>(family, {"mean", name_of(spread.form)}, {mean, spread.value},
                                         spread.form);
}

template <class FamilyLaw, RealNumber Real>
Declaration<Real> natively(const char* family, std::initializer_list<const char*> names,
                           std::initializer_list<Parameter<Real>> parameters) {
  return declare_family<FamilyLaw, Real>(family, names, parameters, Parameterisation::native);
}

}  // namespace detail

template <RealNumber Real>
class BasicDistribution;

namespace detail {

/// The family and the parameters, as the user declared them.
template <RealNumber Real>
const Declaration<Real>& declaration_of(const BasicDistribution<Real>& distribution) {
  return distribution.declaration_;
}

}  // namespace detail

/// The probability distribution of one random variable. It can hold any family, such as Normal or Gumbel.
///
/// A parameter may be a number, a handle from a Model, or a lambda of x. The functions below need numbers,
/// and throw Error otherwise, or if the numbers are invalid.
template <RealNumber Real>
class BasicDistribution {
 public:
  explicit BasicDistribution(detail::Declaration<Real> declaration) : declaration_(std::move(declaration)) {}

  [[nodiscard]] Real pdf(Real x) const { return law().pdf(x); }
  [[nodiscard]] Real cdf(Real x) const { return detail::normal_cdf(to_standard(x)); }
  /// 1 - cdf(x), accurate where it is tiny.
  [[nodiscard]] Real survival(Real x) const { return detail::normal_cdf(-to_standard(x)); }
  /// The x with cdf(x) = p. Throws Error unless p lies in [0, 1].
  [[nodiscard]] Real quantile(Real p) const { return from_standard(standard_quantile(p)); }
  /// The x that is exceeded with probability q.
  [[nodiscard]] Real upper_quantile(Real q) const { return from_standard(-standard_quantile(q)); }
  [[nodiscard]] Real mean() const { return law().moments().mean; }
  [[nodiscard]] Real sd() const { return law().moments().sd; }

  /// The maps between x and a standard normal u with cdf(x) = Phi(u). They stay accurate far into both tails.
  [[nodiscard]] Real from_standard(Real u) const { return law().from_standard(u); }
  [[nodiscard]] Real to_standard(Real x) const { return law().to_standard(x); }

 private:
  friend const detail::Declaration<Real>& detail::declaration_of<Real>(const BasicDistribution&);

  [[nodiscard]] const detail::Law<Real>& law() const {
    if (!declaration_.fixed) {
      detail::fail("this ", declaration_.family,
                   " has a handle or a lambda for a parameter, so only a model can evaluate it");
    }
    if (!declaration_.fault.empty()) detail::fail(declaration_.fault);
    return *declaration_.law;
  }

  static Real standard_quantile(Real p) {
    if (!(p >= 0 && p <= 1)) detail::fail("a quantile's probability is ", p, ", but must lie in [0, 1]");
    return detail::normal_quantile(p);
  }

  detail::Declaration<Real> declaration_;
};

using Distribution = BasicDistribution<double>;

}  // namespace invrel
