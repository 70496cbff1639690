// Directional sampling: the probability of failure from rays out of the origin.
#pragma once

#include "invrel/reliability/lines/directional_sampler.hpp"

namespace invrel {

/// Finds where random rays cross the limit state, until Options::cov or Options::max_evaluations is reached.
/// It needs no design point, and suits many separate regions in up to about ten variables.
template <RealNumber Real>
BasicSamplingResult<Real> directional_sampling(const BasicModel<Real>& model,
                                               const detail::Given<BasicLimitState<Real>>& g,
                                               const detail::Given<BasicOptions<Real>>& options = {}) {
  return detail::sample_by<detail::DirectionalSampler<Real>>(model, g, options);
}

}  // namespace invrel
