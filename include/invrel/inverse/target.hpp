// What a requirement asks of beta.
#pragma once

#include <cmath>
#include <limits>
#include <optional>
#include <type_traits>

#include "invrel/core/error.hpp"
#include "invrel/numerics/probability/normal.hpp"

namespace invrel {

/// lower <= beta <= upper. Made by the functions below.
struct Target {
  long double lower = 0;
  long double upper = 0;
  /// If set, beta need only be near `lower`, and its squared miss has this weight.
  std::optional<long double> weight{};
};

namespace detail {

inline long double finite_beta(const char* call, long double beta) {
  if (!std::isfinite(beta)) fail(call, ": beta is ", beta, ", but must be finite");
  return beta;
}

template <Arithmetic T>
long double beta_of_pf(const char* call, T pf) {
  if (!(pf > 0.0 && pf < 1.0)) fail(call, ": pf is ", pf, ", but must lie strictly between 0 and 1");
  return -normal_quantile<std::common_type_t<T, double>>(pf);
}

}  // namespace detail

inline Target beta_equals(long double beta) { return {detail::finite_beta("beta_equals", beta), beta}; }

inline Target beta_at_least(long double beta) {
  return {detail::finite_beta("beta_at_least", beta), std::numeric_limits<long double>::infinity()};
}

inline Target beta_between(long double lower, long double upper) {
  if (detail::finite_beta("beta_between", lower) > detail::finite_beta("beta_between", upper)) {
    detail::fail("beta_between: the lower end ", lower, " must not exceed the upper end ", upper);
  }
  return {lower, upper};
}

/// A design situation of a calibration: solve() minimises the sum of weight (beta - target)^2 over these.
/// With a weight of 0, beta is only reported.
inline Target beta_near(long double beta, long double weight = 1) {
  if (!(weight >= 0 && std::isfinite(weight)))
    detail::fail("beta_near: the weight is ", weight, ", but must be finite and not negative");
  return {detail::finite_beta("beta_near", beta), beta, weight};
}

template <detail::Arithmetic T>
Target pf_equals(T pf) {
  return beta_equals(detail::beta_of_pf("pf_equals", pf));
}

template <detail::Arithmetic T>
Target pf_at_most(T pf) {
  return beta_at_least(detail::beta_of_pf("pf_at_most", pf));
}

}  // namespace invrel
