// Crude Monte Carlo: the probability of failure of a mode or a system, by counting.
#pragma once

#include "invrel/reliability/sampling/crude_sampler.hpp"

namespace invrel {

/// Counts failures among plain samples, until Options::cov or Options::max_evaluations is reached. It assumes
/// nothing of g, and needs about 1 / (pf cov^2) samples.
template <RealNumber Real>
BasicSamplingResult<Real> monte_carlo(const BasicModel<Real>& model,
                                      const detail::Given<BasicLimitState<Real>>& g,
                                      const detail::Given<BasicOptions<Real>>& options = {}) {
  return detail::sample_by<detail::CrudeSampler<Real>>(model, g, options);
}

}  // namespace invrel
