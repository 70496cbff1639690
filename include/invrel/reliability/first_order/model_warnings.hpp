// Where the model itself, and not g, makes Phi(-beta) a poor figure. Both checks take g as linear in x at the
// design point, and so cost no call.
#pragma once

#include <algorithm>
#include <cmath>
#include <string>

#include "invrel/core/support/result.hpp"
#include "invrel/reliability/search/irregular_model.hpp"

namespace invrel::detail {

/// A field keeps only some components, and so does a singular matrix that the Nataf adjustment has spoilt.
template <RealNumber Real>
void warn_of_lost_variance(Transform<Real>& transform, const Linearisation<Real>& at, Outcome& result) {
  constexpr Real max_shift = Real(0.01);  // of beta; small, since the user can simply keep more
  if (transform.copula().full_rank() || !transform.map_with_slopes(at.u)) return;
  const Real lost = transform.copula().lost_variance(transform.marginals(), at.u,
                                                     transform.gradient_by_z(at.partials) / at.norm);
  const Real whole_beta = at.beta() / std::sqrt(std::max(1 + lost, epsilon<Real>));
  if (!(std::abs(whole_beta - at.beta()) > max_shift)) return;
  result.warnings.push_back(
      text("g feels a part of the correlated variables' scatter that the model leaves out, with "
           "which beta would be about ",
           digits(whole_beta, 3),
           "; give a field a greater share of the variance, or give a singular matrix in normal space"));
}

/// FORM takes each x as linear in its z, which for an irregular law can be far off.
template <RealNumber Real>
void warn_of_irregular_laws(Transform<Real>& transform, const Linearisation<Real>& at, Outcome& result) {
  const IrregularModel<Real> model(transform, at);
  if (model.axes.empty() && model.left_out.empty()) return;
  const char* const advice = "; use importance_sampling, or Reliability::sampling in a design";
  if (!model.left_out.empty()) {
    result.warnings.push_back(
        text("variable '", transform.model().variable_name(model.left_out.front()),
             "' has an atom, a gap or a sharp bend in its distribution, and is correlated "
             "with another such variable or a reading, so FORM may miss a nearer design point",
             advice));
    return;
  }
  const Real index = model.index(at.beta());
  if (!(std::abs(index - at.beta()) > coarsest_accuracy<Real>)) return;
  std::string names;
  for (const auto& axis : model.axes)
    add_to_list(names, text("'", transform.model().variable_name(axis.variable), "'"));
  result.warnings.push_back(
      text("the distribution of ", names,
           " has an atom, a gap or a sharp bend, so Phi(-beta) is off: the index of the true pf is nearer ",
           digits(index, 3), advice));
}

}  // namespace invrel::detail
