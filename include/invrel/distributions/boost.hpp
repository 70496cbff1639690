// The adapter for continuous Boost.Math distributions. Include the family's own Boost header too.
#pragma once

#include <boost/math/distributions/complement.hpp>
#include <cmath>
#include <concepts>
#include <limits>
#include <stdexcept>
#include <string>
#include <utility>

#include "invrel/distributions/custom.hpp"

namespace invrel {
namespace detail {

template <class D>
concept BoostDistribution = requires(const D& d, D::value_type x) {
  pdf(d, x);
  cdf(d, x);
  quantile(d, x);
  support(d);
};

// The members of Adapted hide Boost's free functions, so these call them from outside.
// clang-format off
template <BoostDistribution D, RealNumber Real> Real boost_pdf(const D& d, Real x) { return pdf(d, x); }
template <BoostDistribution D, RealNumber Real> Real boost_tail(const D& d, Real x, bool upper) {
  return upper ? cdf(boost::math::complement(d, x)) : cdf(d, x);
}
template <BoostDistribution D, RealNumber Real> Real boost_quantile(const D& d, Real p, bool upper) {
  return upper ? quantile(boost::math::complement(d, p)) : quantile(d, p);
}
// clang-format on

/// Boost throws outside the support and where a quantile overflows; here those have their limiting values.
template <BoostDistribution D>
class Adapted {
  using Real = D::value_type;

 public:
  explicit Adapted(const D& d) : d_(d), support_(support(d)) {}

  [[nodiscard]] Real pdf(Real x) const { return inside(x) ? boost_pdf(d_, x) : 0; }
  [[nodiscard]] Real cdf(Real x) const {
    return inside(x) ? boost_tail(d_, x, false) : Real(x >= support_.second);
  }
  [[nodiscard]] Real survival(Real x) const {
    return inside(x) ? boost_tail(d_, x, true) : Real(x <= support_.first);
  }
  [[nodiscard]] Real quantile(Real p) const { return invert(p, false); }
  [[nodiscard]] Real upper_quantile(Real q) const { return invert(q, true); }

 private:
  [[nodiscard]] bool inside(Real x) const { return x > support_.first && x < support_.second; }

  [[nodiscard]] Real invert(Real p, bool upper) const {
    Real end = upper ? support_.second : support_.first;
    if (std::abs(end) == std::numeric_limits<Real>::max()) end *= infinity<Real>;
    try {
      return p == 0 ? end : boost_quantile(d_, p, upper);
    } catch (const std::overflow_error&) {
      return end;
    } catch (const std::runtime_error&) {  // Boost's evaluation_error, whose header is slow to compile
      return not_a_number<Real>;           // a search then shortens its step
    }
  }

  D d_;
  std::pair<Real, Real> support_;
};

}  // namespace detail

/// Makes a Distribution of one from Boost.Math: from_boost(boost::math::rayleigh(2.0)). For parameters that
/// are unknowns, return it from the function given to family().
template <detail::BoostDistribution D>
BasicDistribution<typename D::value_type> from_boost(const D& distribution, std::string name = "Boost.Math") {
  return custom<typename D::value_type>(detail::Adapted<D>(distribution), std::move(name));
}

}  // namespace invrel
