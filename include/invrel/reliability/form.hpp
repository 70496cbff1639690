// The first-order reliability method: beta of a mode or a system, with the unknowns at their starts.
#pragma once

#include <utility>

#include "invrel/model/model.hpp"
#include "invrel/reliability/form_result.hpp"
#include "invrel/reliability/system/first_order.hpp"

namespace invrel {

/// Finds the design point, the nearest point of g = 0 in standard normal space, and checks it as
/// Options::verify asks.
template <RealNumber Real>
BasicFormResult<Real> form(const BasicModel<Real>& model, const detail::Given<BasicLimitState<Real>>& g,
                           const detail::Given<BasicOptions<Real>>& options = {}) {
  detail::Execution<Real> execution(detail::model_data(model), options);
  detail::Context<Real> context(execution.model, options, execution);
  detail::FormData<Real> result;
  context.runner.run_analysis(result, [&] {
    result = detail::first_order(context, detail::limit_state_data(g), "g", options.verify);
    detail::require_proof(options.verify, result.proof, result);
  });
  if (!result
           .model) {  // After an interruption, the last point that was evaluated stands for the last iterate.
    result.model = execution.model;
    result.values = context.current_values();
  }
  return BasicFormResult<Real>(std::move(result));
}

}  // namespace invrel
