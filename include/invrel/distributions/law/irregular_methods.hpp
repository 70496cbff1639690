// The numerical methods that only a law with an atom, a gap or a sharp bend needs. Such a law hands them out,
// so a program that has none does not compile them.
#pragma once

#include <functional>
#include <utility>
#include <vector>

#include "invrel/numerics/optimisation/separable_sum.hpp"
#include "invrel/numerics/probability/adapted_rule.hpp"

namespace invrel::detail {

template <RealNumber Real>
struct IrregularMethods {
  using Sum = SeparableSum<Real>;
  using Terms = Sum::Terms;

  // As SeparableSum and AdaptedRule.
  Sum::Point (*nearest_root)(Terms);
  Sum::Point (*lowest)(Terms);
  Real (*probability)(Terms, Real scale);
  std::vector<QuadraturePoint<Real>> (*rule)(const std::function<Real(Real)>& f, Real max_z, Real tolerance);

  static const IrregularMethods* shared() {
    static constexpr IrregularMethods methods{
        [](Terms terms) { return Sum(std::move(terms)).nearest_root(); },
        [](Terms terms) { return Sum(std::move(terms)).lowest(); },
        [](Terms terms, Real scale) { return Sum(std::move(terms)).probability(scale); },
        [](const std::function<Real(Real)>& f, Real max_z, Real tolerance) {
          return AdaptedRule<Real>(f, max_z, tolerance).points;
        }};
    return &methods;
  }
};

}  // namespace invrel::detail
