// Figures that design codes are written in: partial safety factors, and beta for another reference period.
#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "invrel/model/transform/transform.hpp"
#include "invrel/reliability/form_result.hpp"

namespace invrel {

template <RealNumber Real>
struct BasicPartialFactor {
  std::string name;
  Real characteristic = 0;
  Real design = 0;  ///< The value at the design point.
  /// A load brings failure nearer as it grows in size; anything else is a resistance.
  bool load = false;
  /// design / characteristic for a load, and the reciprocal for a resistance.
  Real factor = 0;
  /// False if g does not depend on the variable. Its factor is then 1, and its fractile says if it is a load.
  bool matters = true;
};

using PartialFactor = BasicPartialFactor<double>;

/// For each variable, the factor that takes it from the given fractile to the design point of `result`:
/// partial_factors(result, {{fm, 0.05}, {q, 0.98}}). A conditional variable's fractile is taken with the
/// earlier variables at their design values.
template <RealNumber Real>
std::vector<BasicPartialFactor<Real>> partial_factors(
    const BasicFormResult<Real>& result,
    const detail::Given<std::vector<std::pair<Variable, Real>>>& fractiles) {
  static_cast<void>(result.beta());  // throws unless there is a design point
  const detail::FormData<Real>& mode = detail::result_data(result);
  if (!mode.modes.empty())
    detail::fail("a system has a design point for each mode; ask for the partial factors of one of modes()");
  detail::Transform<Real> transform(mode.model, mode.values.data());
  transform.map(mode.at.u);
  std::vector<BasicPartialFactor<Real>> factors;
  for (const auto& [variable, fractile] : fractiles) {
    const detail::Index i = mode.model->position(variable);
    const std::string& name = mode.model->variable_name(i);
    if (!(fractile > 0.0 && fractile < 1.0))
      detail::fail("variable '", name, "': its fractile is ", fractile,
                   ", but must lie strictly between 0 and 1");
    const Real characteristic = transform.marginals().law(i).from_standard(detail::normal_quantile(fractile));
    const Real design = result[variable];
    // On an atom the gradient by z is 0, though g depends on x.
    const Real by_z = (mode.by_z.size() > 0 ? mode.by_z : mode.at.normal)[i];
    const Real by_itself = by_z != 0 ? by_z : mode.at.partials[mode.model->variables[i].slot];
    if (by_itself == 0) {
      factors.push_back({name, characteristic, design,
                         fractile != 0.5 && (fractile > 0.5) == (characteristic > 0), 1, false});
      continue;
    }
    if (characteristic == 0 || !(design / characteristic > 0)) {
      detail::fail("variable '", name, "': no factor takes its characteristic value ", characteristic,
                   " to its design value ", design, "; codes treat such a variable by an additive margin");
    }
    const bool load = (by_itself < 0) == (design > 0);
    factors.push_back(
        {name, characteristic, design, load, load ? design / characteristic : characteristic / design});
  }
  return factors;
}

/// The index over the period `to`, for one of `beta` over the period `from`, in any one unit of time.
/// Failures in successive periods are taken to be independent: Phi(result) = Phi(beta)^(to / from).
template <detail::Arithmetic T, RealNumber Real = std::conditional_t<RealNumber<T>, T, double>>
Real beta_for_period(T beta, detail::Given<Real> from, detail::Given<Real> to) {
  const auto index = static_cast<Real>(beta);
  if (!std::isfinite(index)) detail::fail("beta_for_period: beta is ", beta, ", but must be finite");
  if (!(from > 0 && to > 0 && std::isfinite(from + to)))
    detail::fail("beta_for_period: the periods are ", from, " and ", to, ", but must be positive and finite");
  // Where Phi(beta) is 1 to every digit, probabilities of failure simply add up.
  const Real log_pf = detail::normal_log_cdf(-index);
  const Real log_scaled = log_pf + std::log(to) - std::log(from);
  if (std::max(log_pf, log_scaled) < std::log(detail::epsilon<Real>))
    return -detail::normal_quantile_of_log(log_scaled);
  return detail::normal_quantile_of_log(to / from * detail::normal_log_cdf(index));
}

}  // namespace invrel
